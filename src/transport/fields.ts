import { invalid } from "../http/invalid.ts";
import type { Rule } from "../options/rules.ts";
import type { Settings } from "../options/settings.ts";

/** A rule for an object whose keys each have a rule. It keeps those that have a value. */
export function fields(
  rules: Record<string, Rule>,
): (value: unknown, name: string, settings?: Settings) => object {
  return (value, name, settings) => {
    const takes = `an object with ${Object.keys(rules).join(", ")}`;
    if (typeof value !== "object" || Array.isArray(value)) invalid(name, takes, value, true);
    const checked: Record<string, unknown> = {};
    for (const [key, given] of Object.entries(value ?? {})) {
      if (!Object.hasOwn(rules, key)) invalid(name, takes, key);
      if (given !== undefined && given !== null) {
        checked[key] = rules[key]!(given, `${name}.${key}`, settings!);
      }
    }
    return checked;
  };
}
