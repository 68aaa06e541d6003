/** Serves one cacheable kilobyte of JSON. It prints its URL, and stops when its input closes. */
import process from "node:process";
import { serve } from "../../tests/support/server.ts";

const PADDING = "x".repeat(1000);
const headers = { "content-type": "application/json", "cache-control": "max-age=3600" };

const server = await serve(({ url }) => {
  const id = url.slice(url.lastIndexOf("/") + 1);
  return new Response(`{"id":${id},"padding":"${PADDING}"}`, { headers });
});
console.log(server.url);
process.stdin.on("end", () => process.exit()).resume();
