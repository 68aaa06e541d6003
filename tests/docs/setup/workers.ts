import { MockServer } from "../../../src/testing/mod.ts";

export function setup() {
  Object.assign(globalThis, { env: { API_TOKEN: "example-token" } });
  const mock = MockServer.fake({ "https://api.example.com/*": { eur: 1.1 } });
  return () => mock.restore();
}
