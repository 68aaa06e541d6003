import { startRedis } from "../../support/programs.ts";

export async function setup() {
  const redis = await startRedis();
  Object.assign(globalThis, { redisUrl: redis.url });
  return redis.close;
}
