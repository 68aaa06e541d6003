import type { Socket } from "node:net";
import fc from "fast-check";
import { serveRaw, type Step } from "../support/raw_server.ts";
import { until } from "../support/until.ts";

const encode = (text: string) => new TextEncoder().encode(text);

/** A response whose body comes in chunks of these sizes, over and over. */
export function inChunks(body: string | Uint8Array, sizes = [1], type?: string): Response {
  const bytes = typeof body === "string" ? encode(body) : body;
  let offset = 0;
  let turn = 0;
  const stream = new ReadableStream({
    pull(stream) {
      if (offset >= bytes.length) return stream.close();
      stream.enqueue(
        Uint8Array.from(bytes.subarray(offset, offset += sizes[turn++ % sizes.length]!)),
      );
    },
  });
  return new Response(stream, { headers: type ? { "content-type": type } : {} });
}

export async function toArray<T>(items: AsyncIterable<T>, into: T[] = []): Promise<T[]> {
  for await (const item of items) into.push(item);
  return into;
}

export const chunkSizes = fc.array(fc.nat(9), { maxLength: 5 }).map((sizes) => [...sizes, 1]);
export const lineEnd = fc.constantFrom("\n", "\r\n", "\r");
export const bom = fc.constantFrom("", "\ufeff");
export const lineText = fc.string({ unit: "grapheme", maxLength: 8 })
  .filter((text) => !/[\r\n\ufeff]/.test(text));

/** A raw server that can wait for its used connections to close. Node opens an idle one on abort. */
export async function serveWatched(...script: [Step, ...Step[]]) {
  const used: Socket[] = [];
  const steps = script.map((step): Step => (socket, request) => {
    used.push(socket);
    return step(socket, request);
  });
  const server = await serveRaw(...steps as typeof script);
  return { ...server, hungUp: () => until(() => used.every((socket) => socket.destroyed)) };
}
