import { Redis } from "ioredis";
import { MockResponse, MockServer } from "../../../src/testing/mod.ts";
import { startRedis } from "../../support/programs.ts";

export async function setup() {
  const server = await startRedis();
  const redis = new Redis(server.url, { lazyConnect: true });
  Object.assign(globalThis, { redis });
  const mock = MockServer.fake({
    "https://down.example.com/*": MockResponse.serviceUnavailable(),
    "*/users/*": { id: 1 },
  });
  return async () => {
    mock.restore();
    redis.disconnect();
    await server.close();
  };
}
