import { startRedis } from "../../support/programs.ts";

export async function setup({ interop }) {
  if (!interop) return;
  const redis = await startRedis();
  Object.assign(globalThis, { redisUrl: redis.url });
  return redis.close;
}
