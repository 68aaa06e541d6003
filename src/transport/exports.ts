export { transportFeature, type TransportOptions } from "./feature.ts";
