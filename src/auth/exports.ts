export { digestFeature, type DigestFeatureOptions } from "./feature.ts";
