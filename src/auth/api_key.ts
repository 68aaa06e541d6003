import type { Call } from "../options/call.ts";
import type { AuthScheme } from "../options/types.ts";
import { checkOptions } from "./checks.ts";
import { type KeyPlacement, type Placement, placement, PLACEMENT_CHECKS } from "./placement.ts";
import { type Secret, secret } from "./secrets.ts";

/** The options of {@link apiKey}. */
export interface ApiKeyOptions extends KeyPlacement {
  /** The key. */
  value: Secret;
}

/** A key in a header or in the query. */
export function apiKey(options: ApiKeyOptions): AuthScheme {
  const settings = checkOptions("apiKey", options, { ...PLACEMENT_CHECKS, value: secret }, "value");
  return keyScheme(placement("apiKey", settings), settings.value);
}

/** The scheme that puts what `key` gives in `place`. */
export function keyScheme(place: Placement, key: (call: Call) => Promise<string>): AuthScheme {
  return {
    authorize: async (call, next) => place.send(call, await key(call), next),
    identity: async (call) => JSON.stringify([place.name, await key(call)]),
  };
}
