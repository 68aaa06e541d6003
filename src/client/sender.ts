import { configure, type Settings, type UnknownKey } from "../options/settings.ts";
import { dispatch } from "../pipeline/dispatch.ts";
import { type ResponsePromise, withReaders } from "../response/promise.ts";
import { type BodyOption, layOver, REQUEST_OPTIONS } from "./described.ts";
import type { FetchOptions } from "./features.ts";
import type { FetchRequest } from "./request.ts";
import { refuseUnknown } from "./unknown_option.ts";

/** What can be fetched. */
export type FetchInput = string | URL | Request | FetchRequest;

/** A `fetch` that takes our options, and can stand wherever the platform's own does. */
export type Fetch =
  & ((input: FetchInput, options?: FetchOptions) => ResponsePromise)
  & typeof globalThis.fetch;

/** The part of a client that sends requests and derives other clients. */
export class Sender {
  readonly #settings: Settings;
  #fetch?: Fetch;

  /** Clients are made by `createClient`. */
  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** The options, merged and checked. Not a field, so that printing a client shows no secret. */
  protected get settings(): Settings {
    return this.#settings;
  }

  /** A new client with `options` laid over this one's. */
  withOptions(options: FetchOptions): this {
    return this.derive(configure(this.#settings, options, refuseUnknown));
  }

  /** A client of the same class with other settings. */
  protected derive(settings: Settings): this {
    return new (this.constructor as new (settings: Settings) => this)(settings);
  }

  /** This client as a bound `fetch`, for SDKs. It passes keys that it doesn't know to the runtime. */
  get fetch(): Fetch {
    return this.#fetch ??=
      ((input: FetchInput, options?: FetchOptions) => this.#send(input, options)) as Fetch;
  }

  #send(
    input: FetchInput,
    options?: FetchOptions,
    unknown?: UnknownKey,
    verb?: string,
  ): ResponsePromise {
    if (verb && options?.method && `${options.method}`.toUpperCase() !== verb) {
      return refusal(`A ${verb} can't take another "method": use request(method, url, options)`);
    }
    const described = typeof input !== "string" && (input as FetchRequest)?.[REQUEST_OPTIONS];
    if (described) {
      options = options ? layOver(described, options) : described;
      input = (input as FetchRequest).url;
    }
    return dispatch(this.#settings, input as string, options, unknown, verb);
  }

  #sendBody(verb: string, url: FetchInput, body: BodyOption, options?: FetchOptions) {
    return this.#send(
      url,
      body === undefined || body === null ? options : { ...options, body },
      refuseUnknown,
      verb,
    );
  }

  /** Sends a request with any method. */
  request(method: string, url: FetchInput, options?: FetchOptions): ResponsePromise {
    // As in `request(url, options)`, which is how other clients have it.
    if (url?.constructor === Object) return refusal("request takes (method, url, options)");
    return this.#send(url, { ...options, method }, refuseUnknown);
  }

  /** Sends a `Request` or a `FetchRequest`. */
  sendRequest(request: Request | FetchRequest, options?: FetchOptions): ResponsePromise {
    return this.#send(request, options, refuseUnknown);
  }

  /** Sends a GET. */
  get(url: FetchInput, options?: FetchOptions): ResponsePromise {
    return this.#send(url, options, refuseUnknown, "GET");
  }

  /** Sends a HEAD. */
  head(url: FetchInput, options?: FetchOptions): ResponsePromise {
    return this.#send(url, options, refuseUnknown, "HEAD");
  }

  /** Sends an OPTIONS. */
  options(url: FetchInput, options?: FetchOptions): ResponsePromise {
    return this.#send(url, options, refuseUnknown, "OPTIONS");
  }

  /** Sends a DELETE. */
  delete(url: FetchInput, options?: FetchOptions): ResponsePromise {
    return this.#send(url, options, refuseUnknown, "DELETE");
  }

  /** Sends a POST. A plain object or array is JSON. */
  post(url: FetchInput, body?: BodyOption, options?: FetchOptions): ResponsePromise {
    return this.#sendBody("POST", url, body, options);
  }

  /** Sends a PUT. A plain object or array is JSON. */
  put(url: FetchInput, body?: BodyOption, options?: FetchOptions): ResponsePromise {
    return this.#sendBody("PUT", url, body, options);
  }

  /** Sends a PATCH. A plain object or array is JSON. */
  patch(url: FetchInput, body?: BodyOption, options?: FetchOptions): ResponsePromise {
    return this.#sendBody("PATCH", url, body, options);
  }
}

/** A call that is misused. Like any other, it rejects and never throws. */
function refusal(reason: string): ResponsePromise {
  const state = { attempts: 0, deadline: Infinity, buffered: false };
  return withReaders(Promise.reject(new TypeError(reason)), state);
}
