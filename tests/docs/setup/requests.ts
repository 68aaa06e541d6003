import { MockResponse, MockServer } from "../../../src/testing/mod.ts";

export function setup() {
  Object.assign(globalThis, { token: "example-token" });
  const mock = MockServer.fake({
    "https://api.example.com/missing": MockResponse.json({ error: "No such thing" }, 404),
    "https://api.example.com/*": { id: 7, name: "Ada" },
  });
  return () => mock.restore();
}
