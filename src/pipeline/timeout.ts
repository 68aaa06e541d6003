import { either, within } from "../http/wait.ts";
import type { Call } from "../options/call.ts";
import {
  boundRead,
  discard,
  type Exchange,
  exchangeOf,
  halt,
  timeoutError,
} from "../response/exchange.ts";
import { collect } from "../response/read.ts";
import { adopt, type FetchResponse, rebuild } from "../response/response.ts";
import { toFailure } from "../transport/failure.ts";

/**
 * Bounds one attempt. When the caller wants the whole body it is read here, under the same timer,
 * so that a body cut short fails the attempt. `shared` says that other layers will see the response.
 */
export function timeout(
  call: Call,
  next: (call: Call) => Response | Promise<Response>,
  shared: boolean,
): Promise<FetchResponse> {
  const { options, signal, state } = call;
  const { clock } = options;
  signal?.throwIfAborted();
  const controller = new AbortController();
  const started = clock.now();
  let exchange: Exchange = { controller };
  let stopped = false;

  const attempt = async () => {
    let response = adopt(
      await next(call.with({ signal: either(signal, controller.signal) })),
      call,
    );
    if (stopped) discard(response);
    else if (shared) Object.assign(state, { lastSent: call, lastHeaders: response.headers });
    exchange = exchangeOf(response);
    exchange.controller = controller;
    const buffers = state.buffered && response.ok && !options.stream;
    if (!buffers) exchange.timeLeft = options.timeout - (clock.now() - started);
    if (options.idleTimeout < Infinity || state.deadline < Infinity || (signal && options.fetch)) {
      response = guardBody(response, exchange.call!);
    }
    if (!buffers) return response;
    const reading = exchangeOf(response);
    const bytes = reading.bytes = await collect(response, reading);
    return shared ? rebuild(response, bytes, call) : response;
  };

  if (shared) state.wireError = null;
  const bounded = within(
    attempt(),
    signal,
    clock,
    options.timeout,
    () => timeoutError(call, "timeout"),
    (reason) => {
      stopped = true;
      halt(exchange, reason);
    },
  );
  return shared ? bounded.catch((error) => Promise.reject(state.wireError = error)) : bounded;
}

/** Bounds each read of the stream. No timer runs while the caller isn't waiting for a chunk. */
function guardBody(response: FetchResponse, call: Call): FetchResponse {
  const exchange = exchangeOf(response);
  const reader = exchange.reader = response.body?.getReader();
  if (!reader) return response;
  const body = new ReadableStream<Uint8Array>({
    async pull(stream) {
      const read = reader.read().catch((error) => Promise.reject(toFailure(error, call)));
      const { done, value } = await boundRead(read, exchange, "idleTimeout");
      if (done) stream.close();
      else stream.enqueue(value);
    },
    cancel: (reason) => reader.cancel(reason),
  }, { highWaterMark: 0 });
  return rebuild(response, body, call);
}
