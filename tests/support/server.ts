/**
 * Serves a Hono app or a fetch handler on a free loopback port, with the runtime's own server.
 *
 *     await using server = await serve(() => new Response("hello"));
 *     await fetch(`${server.url}/path`);
 */
import type { Server as NodeServer } from "node:http";
import { runtime } from "./runtime.ts";

export type Handler = (request: Request) => Response | Promise<Response>;

export interface TestServer extends AsyncDisposable {
  /** The origin, with no final slash. */
  url: string;
  port: number;
  /** Stops listening and doesn't wait for stalled requests. */
  close(): Promise<void>;
}

const hostname = "127.0.0.1";

// deno-lint-ignore no-explicit-any -- no one set of types describes all three runtimes
const { Deno, Bun } = globalThis as any;

/** Describes something that listens on a loopback port. Closing it twice is harmless. */
export function listening(port: number, stop: () => unknown): TestServer {
  let stopped: Promise<unknown> | undefined;
  const close = async () => void await (stopped ??= Promise.resolve(stop()));
  return { url: `http://${hostname}:${port}`, port, close, [Symbol.asyncDispose]: close };
}

function serveOnDeno(handler: Handler): TestServer {
  const stop = new AbortController();
  const server = Deno.serve({ hostname, port: 0, signal: stop.signal, onListen() {} }, handler);
  server.unref();
  return listening(server.addr.port, () => stop.abort());
}

function serveOnBun(handler: Handler): TestServer {
  const limits = { idleTimeout: 0, maxRequestBodySize: Number.MAX_SAFE_INTEGER };
  const server = Bun.serve({ hostname, port: 0, fetch: handler, ...limits });
  return listening(server.port, () => void server.stop(true));
}

async function serveOnNode(handler: Handler): Promise<TestServer> {
  const { serve } = await import("@hono/node-server");
  return new Promise((resolve) => {
    const options = { hostname, port: 0, fetch: handler, overrideGlobalObjects: false };
    const server = serve(options, ({ port }) => resolve(listening(port, stop))) as NodeServer;
    const stop = () => new Promise((done) => server.close(done).closeAllConnections());
  });
}

export async function serve(app: Handler | { fetch: Handler }): Promise<TestServer> {
  const handler: Handler = (request) => "fetch" in app ? app.fetch(request) : app(request);
  return await { deno: serveOnDeno, bun: serveOnBun, node: serveOnNode }[runtime](handler);
}
