/** One process with its cache in Redis. It answers each line, such as "GET a alice", with a line. */
import process from "node:process";
import { createInterface } from "node:readline";
import { Redis } from "ioredis";
import { createClient as createRedis } from "redis";
import { createClient } from "../../mod.ts";
import { RedisStore } from "../../src/stores/mod.ts";

const [library, url, baseUrl] = process.argv.slice(2) as [string, string, string];
const ignore = () => {};
const redis = library === "ioredis"
  ? new Redis(url).on("error", ignore)
  : await createRedis({ url }).on("error", ignore).connect();

const background: Promise<unknown>[] = [];
const api = createClient({
  baseUrl,
  cache: { store: new RedisStore(redis) },
  waitUntil: (work) => background.push(work),
});

for await (const line of createInterface({ input: process.stdin })) {
  const [method, path, token] = line.split(" ") as [string, string, string];
  const response = await api.request(method, path, { token });
  const text = await response.text();
  while (background.length) await background.pop();
  const { errors } = api.getCache()!.getStats();
  console.log(JSON.stringify({ answer: `${response.cacheStatus} ${text}`, errors }));
}
process.exit();
