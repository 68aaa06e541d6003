import assert from "node:assert/strict";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { startRedis } from "../support/programs.ts";
import { spawnScript } from "../support/runtime.ts";
import { serve } from "../support/server.ts";
import { until } from "../support/until.ts";

function startPeer(...args: string[]) {
  const child = spawnScript(new URL("./cache_redis_peer.ts", import.meta.url), { args });
  const closed = once(child, "close");
  let stderr = "";
  child.stderr!.on("data", (text) => stderr += text);
  const lines = createInterface({ input: child.stdout! })[Symbol.asyncIterator]();
  return {
    errors: 0,
    async ask(line: string): Promise<string> {
      child.stdin!.write(`${line}\n`);
      const { done, value } = await lines.next();
      assert.ok(!done, `The peer has ended: ${stderr}`);
      const { answer, errors } = JSON.parse(value);
      this.errors = errors;
      return answer;
    },
    async [Symbol.asyncDispose]() {
      child.kill("SIGKILL");
      await closed;
    },
  };
}

test("two processes share a cache through Redis, and outlast its restart", async () => {
  let version = 1;
  await using origin = await serve(({ method, headers }) => {
    if (method === "PUT") version++;
    const user = headers.get("authorization")!.replace("Bearer ", "");
    return new Response(`${user} v${version}`, { headers: { "cache-control": "max-age=3600" } });
  });
  await using redis = await startRedis();
  await using one = startPeer("redis", redis.url, origin.url);
  await using other = startPeer("ioredis", redis.url, origin.url);

  async function untilConnected(path: string) {
    for (const peer of [one, other]) {
      await until(async () => (await peer.ask(`GET ${path} probe`)).startsWith("HIT"));
    }
  }
  async function assertShared(path: string) {
    const [before, after] = [`v${version}`, `v${version + 1}`];
    assert.equal(await one.ask(`GET ${path} alice`), `MISS alice ${before}`);
    assert.equal(await other.ask(`GET ${path} alice`), `HIT alice ${before}`);
    assert.equal(await other.ask(`GET ${path} bob`), `MISS bob ${before}`);
    assert.equal(await other.ask(`PUT ${path} carol`), `BYPASS carol ${after}`);
    assert.equal(await one.ask(`GET ${path} alice`), `MISS alice ${after}`);
    assert.equal(await one.ask(`GET ${path} bob`), `MISS bob ${after}`);
    assert.equal(await other.ask(`GET ${path} bob`), `HIT bob ${after}`);
  }

  await untilConnected("first");
  await assertShared("a");

  await redis.stop();
  await Promise.all([one, other].map(async (peer) => {
    const { errors } = peer;
    assert.equal(await peer.ask("GET a alice"), "MISS alice v2");
    assert.equal(await peer.ask("GET a bob"), "MISS bob v2");
    assert.ok(peer.errors > errors, "the failure was reported");
  }));
  assert.equal(await one.ask("PUT a alice"), "BYPASS alice v3");

  await redis.restart();
  await untilConnected("second");
  await assertShared("a");
});
