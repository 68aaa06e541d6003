/**
 * Schemes for the `auth` option: keys, passwords, signatures, OAuth and tenants.
 *
 * @module
 */

export type { AuthScheme } from "../options/types.ts";
export { AuthError } from "./errors.ts";
export type { JwtAlgorithm, SigningKey } from "./keys/signer.ts";
export { clientCredentials } from "./oauth2/client_credentials.ts";
export type { OAuthOptions, OAuthParams } from "./oauth2/options.ts";
export type { TokenOptions } from "./tokens/options.ts";
export type { SavedTokens, Tokens } from "./tokens/tokens.ts";
