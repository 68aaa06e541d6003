import { pageOf } from "./clients.ts";

export const STUB_URL = "https://api.example.com/v1";

/** Replaces the global `fetch` with a stub that builds a `Request` and a `Response`. */
export function installStub(declaresLength: boolean): void {
  globalThis.fetch = (input, init) => {
    const body = `{"page":${pageOf(new Request(input, init), STUB_URL)},"name":"Ada"}`;
    const headers: Record<string, string> = { "content-type": "application/json" };
    if (declaresLength) headers["content-length"] = `${body.length}`;
    return Promise.resolve(new Response(body, { headers }));
  };
}
