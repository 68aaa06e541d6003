export { pacingFeature, type PacingOptions } from "./feature.ts";
