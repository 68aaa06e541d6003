import { invalid } from "../http/invalid.ts";

/** Refuses unknown keys, and values of another type than `types` gives. `null` allows any. */
export function checkOptions(
  options: object,
  owner: string,
  types: Readonly<
    Record<string, "boolean" | "function" | "list" | "number" | "object" | "string" | null>
  >,
): void {
  if (typeof options !== "object" || !options) invalid(owner, "an object", options);
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(types, name)) {
      const known = Object.keys(types).join(", ");
      throw new TypeError(`${owner} has no option ${JSON.stringify(name)}; it takes ${known}`);
    }
    const type = types[name];
    const actual = Array.isArray(value) ? "list" : value === null ? "null" : typeof value;
    if (type && value !== undefined && actual !== type) {
      invalid(name, type === "object" ? "an object" : `a ${type}`, value, actual === "string");
    }
  }
}
