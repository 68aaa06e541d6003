import { LimitError } from "../http/errors.ts";
import { ignore } from "../http/wait.ts";
import { toFailure } from "../transport/failure.ts";
import { boundRead, type Exchange, exchangeOf } from "./exchange.ts";

/** Captured on import: some server frameworks replace the global class. */
export const NativeResponse: typeof Response = Response;

/** Joins chunks into one buffer of `size` bytes, and drops what is beyond it. */
export function concat(chunks: readonly Uint8Array[], size: number): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(size);
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk.subarray(0, size - offset), offset);
    offset += chunk.length;
  }
  return bytes;
}

/**
 * Buffers the body, with no limit on time. With `cutAt` it stops there and drops the rest; without,
 * passing `maxResponseSize` is an error.
 */
export async function collect(
  response: Response,
  exchange: Exchange,
  cutAt?: number,
): Promise<Uint8Array<ArrayBuffer>> {
  const { call } = exchange;
  const { headers } = response;
  const limit = cutAt ?? call?.options.maxResponseSize ?? Infinity;
  const declared = +(headers.get("content-length") ?? NaN);
  try {
    // The runtime holds the server to its declared length, and reads far faster without a stream.
    if (
      declared <= limit && !headers.has("content-encoding") && !headers.has("transfer-encoding")
    ) {
      const bytes = await NativeResponse.prototype.bytes.call(response);
      if (bytes.length <= limit) return bytes;
      if (cutAt) return bytes.slice(0, limit);
    } else {
      const reader = exchange.reader = response.body?.getReader();
      const chunks: Uint8Array[] = [];
      let blocks = 0;
      let joined = 0;
      let size = reader && !cutAt && declared > limit ? declared : 0;
      while (size <= limit) {
        const chunk = (await reader?.read())?.value;
        // Most small bodies come in one chunk, which needs no copy unless it is a pooled Buffer.
        const isWhole = !chunk && chunks.length === 1 && chunks[0]!.constructor === Uint8Array;
        if (!chunk) return isWhole ? chunks[0] as Uint8Array<ArrayBuffer> : concat(chunks, size);
        size += chunk.length;
        // A chunk can cost far more than its length: Deno backs even one byte with 64 KiB.
        if (chunks.push(chunk) > blocks + 255) {
          chunks.push(concat(chunks.splice(blocks++), size - joined));
          joined = size;
        }
      }
      reader!.cancel().catch(ignore);
      if (cutAt) return concat(chunks, limit);
    }
  } catch (error) {
    throw call ? toFailure(error, call) : error;
  }
  throw new LimitError("ERR_LIMIT", `The body is over maxResponseSize, ${limit} bytes`, call);
}

/** The whole body, within the call's limits. It is kept, so asking again costs nothing. */
export async function buffer(response: Response, cutAt?: number): Promise<Uint8Array<ArrayBuffer>> {
  const exchange = exchangeOf(response);
  if (exchange.bytes) return exchange.bytes;
  if (exchange.reading && !cutAt) return exchange.reading;
  refuseUsed(response.bodyUsed || exchange.reader);
  const read = boundRead(
    collect(response, exchange, cutAt),
    exchange,
    "timeout",
    exchange.timeLeft,
  );
  const bytes = await (cutAt ? read : exchange.reading = read);
  if (bytes.length !== cutAt) exchange.bytes = bytes;
  exchange.call?.state.report?.({ type: "body", bytes });
  return bytes;
}

/** The whole body, for the one read that the standard allows. */
export async function consume(response: Response): Promise<Uint8Array<ArrayBuffer>> {
  await buffer(response);
  return consumeBuffered(response)!;
}

/** The same without waiting, if the body has been buffered. */
export function consumeBuffered(response: Response): Uint8Array<ArrayBuffer> | undefined {
  const exchange = exchangeOf(response);
  refuseUsed(exchange.used);
  // A response without a body can be read any number of times.
  exchange.used = !!exchange.bytes?.length;
  return exchange.bytes;
}

/** Throws as the standard does when a body is read twice. */
export function refuseUsed(used: unknown): void {
  if (used) throw new TypeError("The body has already been read");
}
