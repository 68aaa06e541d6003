/** The loopback benchmarks' server. It prints its URL, and stops when its input closes. */
import process from "node:process";
import { serve } from "../../tests/support/server.ts";
import { pageOf } from "./clients.ts";

const PADDING = "x".repeat(1000);
const CHUNK = new Uint8Array(2 ** 20);

function mebibytes(count: number): Response {
  return new Response(
    new ReadableStream({ pull: (stream) => count-- > 0 ? stream.enqueue(CHUNK) : stream.close() }),
  );
}

const server = await serve((request) => {
  const size = /\/mebibytes\/(\d+)$/.exec(request.url);
  if (size) return mebibytes(+size[1]!);
  const body = `{"page":${pageOf(request, server.url)},"padding":"${PADDING}"}`;
  return new Response(body, { headers: { "content-type": "application/json" } });
});
console.log(server.url);
process.stdin.on("end", () => process.exit()).resume();
