/** One of the methods that {@link Method} names. */
export type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE" | "HEAD" | "OPTIONS";

/**
 * Questions about a method, in any letter case.
 *
 * @internal
 */
export interface MethodHelpers {
  /** The named method. Throws a `TypeError` for any other. */
  fromString(value: string): Method;
  /** The named method, or `undefined`. */
  tryFromString(value: string): Method | undefined;
  /** False for GET and HEAD, which `fetch` can't send with a body. */
  supportsRequestBody(value: string): boolean;
}

const METHODS: { readonly [Name in Method]: Name } = {
  GET: "GET",
  POST: "POST",
  PUT: "PUT",
  PATCH: "PATCH",
  DELETE: "DELETE",
  HEAD: "HEAD",
  OPTIONS: "OPTIONS",
};

/** The common methods as plain strings, such as `Method.POST`. Any other method can be sent too. */
export const Method: { readonly [Name in Method]: Name } & MethodHelpers = {
  ...METHODS,
  fromString(value) {
    const method = Method.tryFromString(value);
    if (!method) throw new TypeError(`Unknown method ${JSON.stringify(value)}`);
    return method;
  },
  tryFromString: (value) => Object.values(METHODS).find((name) => name === value.toUpperCase()),
  supportsRequestBody: (value) => !/^(GET|HEAD)$/i.test(value),
};
