import type { Feature } from "../options/feature.ts";

/** The options of this feature. */
// deno-lint-ignore no-empty-interface
export interface CookieFeatureOptions {}

/** For the `features` of `createFetch`. */
export const cookieFeature: Feature<CookieFeatureOptions> = { rules: {} };
