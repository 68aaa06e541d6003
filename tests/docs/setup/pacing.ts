import { Redis } from "ioredis";
import { MockResponse, MockServer } from "../../../src/testing/mod.ts";
import { startRedis } from "../../support/programs.ts";

export async function setup({ interop }) {
  const server = interop ? await startRedis() : undefined;
  const redis = server && new Redis(server.url, { lazyConnect: true });
  Object.assign(globalThis, { redis });
  const mock = MockServer.fake({
    "https://down.example.com/*": MockResponse.serviceUnavailable(),
    "*/users/*": { id: 1 },
  });
  return async () => {
    mock.restore();
    redis?.disconnect();
    await server?.close();
  };
}
