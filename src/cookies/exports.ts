export { cookieFeature, type CookieFeatureOptions } from "./feature.ts";
