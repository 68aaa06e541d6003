import { accept, type Rule } from "../options/rules.ts";

/** A rule for a value that is checked where it is used. */
export const anything: Rule = (value) => value;
/** A rule for text. */
export const text: Rule = accept("a string", (value) => typeof value === "string");
