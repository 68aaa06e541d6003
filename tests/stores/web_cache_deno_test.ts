import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { storeContract, WebCacheStore } from "../../src/stores/mod.ts";
import { FakeClock } from "../../src/testing/mod.ts";
import saved from "../fixtures/stores/web_cache_v1.json" with { type: "json" };

const name = `test-${crypto.randomUUID()}`;
const clock = new FakeClock();
const open = () => new WebCacheStore({ name, clock });

describe("WebCacheStore on Deno", () => {
  after(() => caches.delete(name));

  for (const each of storeContract(open, { wait: (ms) => clock.advance(ms) })) {
    test(each.name, each.run);
  }

  test("really removes what it prunes and clears, and nothing else", async () => {
    const [store, cache] = [open(), await caches.open(name)];
    await cache.put("https://example.com/", new Response("theirs"));
    await store.set("brief", new Uint8Array(1), { ttl: 1000 });
    await store.set("endless", new Uint8Array(1));
    await clock.advance(1000);
    assert.equal(await store.prune(), 1);
    await store.clear();
    assert.deepEqual((await cache.keys()).map(({ url }) => url), ["https://example.com/"]);
  });

  test("opens version 1 of its entries, and reports one that is cut short", async () => {
    const cache = await caches.open(name);
    for (const { url, body, headers } of saved) {
      await cache.put(url, new Response(body, { headers: headers as HeadersInit }));
    }
    assert.equal(new TextDecoder().decode(await open().get("a:1")), "kept");
    assert.equal(await open().get("a:2"), undefined);
    await cache.put(
      saved[0]!.url,
      new Response("ke", { headers: saved[0]!.headers as HeadersInit }),
    );
    await assert.rejects(open().get("a:1"), /cut short/);
  });
});
