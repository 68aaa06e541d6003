export { observeFeature, type ObserveOptions } from "./feature.ts";
