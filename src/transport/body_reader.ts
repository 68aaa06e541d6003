import { runtime } from "./runtime.ts";

/** As much of a stream's reader as buffering needs. */
export interface ChunkReader {
  read(): Promise<{ value?: Uint8Array }>;
  cancel(): Promise<void>;
}

/** Enough for most answers of an API. A read that fills it earns 64 KiB. */
const FIRST_ROOM = 4096;

/**
 * A reader of the body, if there is one. Deno makes 64 KiB of room for each read from the network,
 * which slows a compressed or chunked call by a quarter, so there every read is lent one buffer.
 */
export function readerOf({ body, type }: Response): ChunkReader | undefined {
  if (runtime !== "deno" || type !== "basic" || !body) return body?.getReader();
  try {
    const reader = body.getReader({ mode: "byob" });
    let room = new ArrayBuffer(FIRST_ROOM);
    return {
      cancel: () => reader.cancel(),
      async read() {
        const { done, value } = await reader.read(new Uint8Array(room));
        if (done) return {};
        room = value.length < FIRST_ROOM || value.buffer.byteLength > FIRST_ROOM
          ? value.buffer
          : new ArrayBuffer(2 ** 16);
        return { value: value.slice() };
      },
    };
  } catch {
    // A layer has put a stream of its own in place.
    return body.getReader();
  }
}
