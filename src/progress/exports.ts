export { progressFeature, type ProgressOptions } from "./feature.ts";
