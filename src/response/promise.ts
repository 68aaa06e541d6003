import type { CallState } from "../options/call.ts";
import { throwHttpError } from "./parse.ts";
import type { FetchResponse } from "./response.ts";

/** The readers that the promise of a call has too. */
export type BodyReader =
  | "json"
  | "text"
  | "bytes"
  | "arrayBuffer"
  | "blob"
  | "formData"
  | "xml"
  | "object"
  | "array";

/**
 * The promise of a call. Awaiting it never throws on a status. Its body readers throw `HttpError`
 * outside 2xx, and have a body that was cut short fetched again.
 */
export interface ResponsePromise extends Promise<FetchResponse>, Pick<FetchResponse, BodyReader> {}

/** The readers find the call's state here, so that they needn't be made anew for each call. */
const STATE = Symbol();

type Pending = ResponsePromise & { [STATE]: CallState };

function reader<Name extends BodyReader>(name: Name): FetchResponse[Name] {
  return function (this: Pending, schema?: never) {
    this[STATE].buffered = true;
    return this.then((response): unknown =>
      response.ok ? response[name as "json"](schema) : throwHttpError(response)
    );
  } as FetchResponse[Name];
}

const READERS = Object.fromEntries(
  (["json", "text", "bytes", "arrayBuffer", "blob", "formData", "xml", "object", "array"] as const)
    .map((name) => [name, reader(name)]),
);

/** Adds the readers. A subclass of `Promise` would slow every `await` down. */
export function withReaders(promise: Promise<FetchResponse>, state: CallState): ResponsePromise {
  const pending = Object.assign(promise, READERS) as unknown as Pending;
  pending[STATE] = state;
  return pending;
}
