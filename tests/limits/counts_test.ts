/** The counts and lengths of docs/limits.md that bound no memory, each at its value and one past it. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { createClient } from "../../mod.ts";
import { DenoKvStore, WebCacheStore, WorkersKvStore } from "../../src/stores/mod.ts";
import { eventSource } from "../../src/stream/mod.ts";
import { FakeClock, MockResponse, MockServer } from "../../src/testing/mod.ts";
import { runtime } from "../support/runtime.ts";
import { BASE, status, wired } from "../support/wire.ts";

/** Empty databases, as far as `clear` can tell. */
const denoKv = { get: assert.fail, atomic: assert.fail, list: () => [] };
const workersKv = {
  getWithMetadata: assert.fail,
  put: assert.fail,
  delete: assert.fail,
  list: () => ({ keys: [], list_complete: true }),
};
const KV_STORES = [
  (prefix?: string) => new DenoKvStore(denoKv, { prefix }),
  (prefix?: string) => new WorkersKvStore(workersKv, { prefix }),
];

async function clearsUpTo128(store) {
  await store.clear("x".repeat(128));
  await assert.rejects(store.clear("x".repeat(129)), { name: "LimitError" });
}

test("a pool lets 6 requests go to one origin and 100 in all, and the next waits", async () => {
  const origins = [[6, () => BASE], [100, (id) => `https://site${id}.example`]] as const;
  for (const [most, urlOf] of origins) {
    const clock = new FakeClock();
    const mock = new MockServer({ "GET *": MockResponse.ok("ok").delay("1s") }, { clock });
    await using api = createClient({ fetch: mock.fetch, clock, pool: true });
    const calls = Array.from({ length: most + 1 }, (_, id) => api.get(urlOf(id)).text());
    await clock.advance(0);
    const { activeRequests, queuedRequests } = api.getPoolStats();
    assert.deepEqual([activeRequests, queuedRequests], [most, 1]);
    await clock.run(Promise.all(calls));
    assert.equal(clock.elapsed, 2000);
  }
});

test("warmUp sends 1,000 requests, and none when asked for more", async () => {
  const { api, sent } = wired({}, status(204));
  await api.warmUp(1000);
  await assert.rejects(api.warmUp(1001), { name: "TypeError", message: /up to 1000/ });
  assert.equal(sent.length, 1000);
});

test("without reconnects, eventSource outlasts 1,000 failures in a row", async () => {
  const event = MockResponse.ok("data: a\n\n", { "content-type": "text/event-stream" });
  const answers = [event, ...Array(1000).fill(MockResponse.refused()), event];
  const { fetch } = new MockServer({
    "*": MockResponse.sequence(answers).whenEmpty(MockResponse.noContent()),
  });
  const api = createClient({ fetch, clock: new FakeClock({ auto: true }), retries: 0 });
  let seen = "";
  for await (const { data } of eventSource(api, BASE)) seen += data;
  assert.equal(seen, "aa");
});

test("a KV store's prefix has 60 bytes at most", () => {
  for (const open of KV_STORES) {
    open("é".repeat(30));
    assert.throws(() => open(`${"é".repeat(30)}p`), { name: "TypeError", message: /60 bytes/ });
  }
});

test("a KV store clears a prefix of 128 characters at most", async () => {
  for (const open of KV_STORES) await clearsUpTo128(open());
});

if (runtime === "deno") {
  test("the Cache API clears a prefix of 128 characters at most", async () => {
    const name = `test-${crypto.randomUUID()}`;
    await clearsUpTo128(new WebCacheStore({ name })).finally(() => caches.delete(name));
  });
}
