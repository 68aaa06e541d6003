/** The loopback benchmarks' server. It prints its URL, and stops when its input closes. */
import process from "node:process";
import { gzipSync } from "node:zlib";
import { serve } from "../../tests/support/server.ts";
import { pageOf } from "./clients.ts";

const PADDING = "x".repeat(1000);
const CHUNK = new Uint8Array(2 ** 20);

function mebibytes(count: number): Response {
  return new Response(
    new ReadableStream({ pull: (stream) => count-- > 0 ? stream.enqueue(CHUNK) : stream.close() }),
  );
}

/** Each page is compressed once, so that the server keeps up. */
const compressed = process.argv.includes("gzip") && new Map<string, Uint8Array<ArrayBuffer>>();

const server = await serve((request) => {
  const size = /\/mebibytes\/(\d+)$/.exec(request.url);
  if (size) return mebibytes(+size[1]!);
  const page = pageOf(request, server.url);
  const body = `{"page":${page},"padding":"${PADDING}"}`;
  const headers = { "content-type": "application/json" };
  if (!compressed) return new Response(body, { headers });
  if (!compressed.has(page)) compressed.set(page, gzipSync(body));
  return new Response(compressed.get(page), {
    headers: { ...headers, "content-encoding": "gzip" },
  });
});
console.log(server.url);
process.stdin.on("end", () => process.exit()).resume();
