import { invalid } from "../http/invalid.ts";
import type { Rule } from "./rules.ts";
import type { Settings } from "./settings.ts";

/** A rule for a whole number from 1, or `Infinity`. */
export function fromOne(value: number, name: string): number {
  const isWhole = value >= 1 && Math.floor(value) === value;
  return isWhole ? value : invalid(name, "a whole number from 1", value);
}

/** A rule for text, which may be empty. */
export function anyText(value: unknown, name: string): string {
  return typeof value === "string" ? value : invalid(name, "text", value);
}

/** A rule for an object that has all of `methods`. */
export function withMethods(takes: string, ...methods: string[]): Rule {
  return (value, name) =>
    methods.every((method) => typeof value?.[method] === "function")
      ? value
      : invalid(name, takes, value, !!value);
}

/**
 * A rule for an object whose keys each have a rule. It refuses any other key, and keeps those that
 * have a value. The rules of the `required` keys are also shown a missing value, to refuse it.
 */
export function fields(
  rules: Readonly<Record<string, Rule>>,
  ...required: string[]
): (value: unknown, name: string, settings?: Settings) => object {
  return (value, name, settings) => {
    const refuse = (what: unknown, secret?: boolean) =>
      invalid(name, `an object with ${Object.keys(rules).join(", ")}`, what, secret);
    if (!value || typeof value !== "object" || Array.isArray(value)) refuse(value, !!value);
    const given = value as Record<string, unknown>;
    const checked: Record<string, unknown> = {};
    for (const key of new Set([...Object.keys(given), ...required])) {
      if (!Object.hasOwn(rules, key)) refuse(key);
      if ((given[key] ?? undefined) !== undefined || required.includes(key)) {
        checked[key] = rules[key]!(given[key], `${name}.${key}`, settings!);
      }
    }
    return checked;
  };
}
