import { BODIES } from "./bodies.ts";
import { FLOODS } from "./floods.ts";
import { NESTING } from "./nesting.ts";
import type { Trial } from "./trial.ts";

/** Every trial, by name. */
export const TRIALS: Record<string, Trial> = { ...BODIES, ...NESTING, ...FLOODS };
