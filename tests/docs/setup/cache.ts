export function setup() {
  const headers = { "cache-control": "max-age=60" };
  globalThis.fetch = (() => Promise.resolve(Response.json([], { headers }))) as never;
}
