import { MockResponse, MockServer } from "../../../src/testing/mod.ts";

export function setup() {
  const mock = MockServer.fake({
    "https://down.example.com/*": MockResponse.serviceUnavailable(),
    "https://nowhere.example.com/*": MockResponse.refused(),
    "*/slow": MockResponse.stall(),
    "*/unstable": MockResponse.sequence().pushStatus(503).pushStatus(503).pushJson({ ok: true }),
    "*/users/*/posts": [{ id: 7 }],
    "*/users/*": { id: 1, name: "Ada", interests: [2, 3] },
    "*": [{ id: 1 }, { id: 2 }],
  });
  return () => mock.restore();
}
