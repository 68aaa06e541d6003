export { cacheFeature, type CacheFeatureOptions } from "./feature.ts";
