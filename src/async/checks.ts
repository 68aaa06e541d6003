import { invalid } from "../http/invalid.ts";

/** Refuses options that aren't an object with only these `names` and `signal`. */
export function checkOptions(options: object, ...names: string[]): void {
  const known = [...names, "signal"];
  const takes = `an object with ${known.join(", ")}`;
  if (Object(options) !== options) invalid("options", takes, options);
  for (const key in options) if (!known.includes(key)) invalid("options", takes, key);
  const { signal } = options as { signal?: unknown };
  if (signal !== undefined && !(signal instanceof AbortSignal)) {
    invalid("signal", "an AbortSignal", signal);
  }
}

/** Refuses all but a whole number from 1, or `Infinity`. */
export function checkCount(value: number, name: string): void {
  if (!(value >= 1 && Math.floor(value) === value)) invalid(name, "a whole number from 1", value);
}

/** Refuses all but a function. */
export function checkFunction(value: unknown, name: string): void {
  if (typeof value !== "function") invalid(name, "a function", value);
}

/** The items of any iterable but text. */
export function toList<T>(items: Iterable<T>, name: string): T[] {
  const isList = Object(items) === items && Symbol.iterator in items;
  return isList ? [...items] : invalid(name, "an array or another iterable", items);
}
