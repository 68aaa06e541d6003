export function setup() {
  globalThis.fetch = (() => Promise.resolve(Response.json({ id: 7 }))) as unknown as typeof fetch;
}
