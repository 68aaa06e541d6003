/** Refuses an option's value. Of a `secret` one, only the type is shown. */
export function invalid(name: string, takes: string, value: unknown, secret?: boolean): never {
  const got = secret || Object(value) === value
    ? `a value of type ${Array.isArray(value) ? "array" : typeof value}`
    : typeof value === "string"
    ? JSON.stringify(value)
    : String(value);
  throw new TypeError(`Option "${name}" takes ${takes}, but got ${got}`);
}
