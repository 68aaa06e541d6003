import assert from "node:assert/strict";
import { after, before, beforeEach, describe, test } from "node:test";
import { DenoKvStore, storeContract } from "../../src/stores/mod.ts";
import { FakeClock } from "../../src/testing/mod.ts";

// deno-lint-ignore no-explicit-any -- Deno KV's types are unstable
let kv: any;
const clock = new FakeClock();
const open = (prefix?: string) => new DenoKvStore(kv, { clock, prefix });
const keys = async (...prefix: string[]) =>
  (await Array.fromAsync<{ key: string[] }>(kv.list({ prefix }))).map(({ key }) => key);

describe("DenoKvStore", () => {
  before(async () => kv = await Reflect.get(Deno, "openKv")(":memory:"));
  beforeEach(async () => {
    for (const key of await keys()) await kv.delete(key);
  });
  after(() => kv.close());

  for (const { name, run } of storeContract(open, { wait: (ms) => clock.advance(ms) })) {
    test(name, run);
  }

  test("keeps 16 MiB under the longest prefix, and leaves no chunk behind", async () => {
    const store = open("p".repeat(60));
    const value = new Uint8Array(2 ** 24).fill(7);
    await store.set("a", value);
    assert.deepEqual(await store.get("a"), value);
    await assert.rejects(store.set("a", new Uint8Array(2 ** 24 + 1)), { code: "ERR_LIMIT" });
    await store.set("a", new Uint8Array(63 * 1024));
    assert.equal((await keys()).length, 1);
    await Promise.all([1, 2, 3].map((n) => store.set("a", new Uint8Array(n * 100_000))));
    await store.delete("a");
    assert.deepEqual(await keys(), []);
  });

  test("leaves other keys and other stores alone", async () => {
    await kv.set(["users", "1"], "Ada");
    await open("other").set("a", new Uint8Array(1));
    await open().set("a", new Uint8Array(100_000));
    await open().clear();
    assert.deepEqual(await keys(), [["other", "v1", "value", "a"], ["users", "1"]]);
  });

  test("prunes the chunks of a dead writer, but not of one that may be alive", async () => {
    await open().set("a", new Uint8Array(100_000));
    await kv.delete(["x-fetch", "v1", "value", "a"]);
    await open().set("b", new Uint8Array(100_000));
    await open().prune();
    assert.equal((await keys()).length, 5);
    await clock.advance("2h");
    await open().prune();
    assert.equal((await keys()).length, 3);
    assert.equal((await open().get("b"))?.length, 100_000);
  });

  test("reports a value that has lost a chunk", async () => {
    await open().set("a", new Uint8Array(100_000));
    await kv.delete((await keys("x-fetch", "v1", "chunk"))[0]);
    await assert.rejects(open().get("a"), /lost some of its chunks/);
  });

  test("extends a lease, also when it is released at the same moment", async () => {
    const lease = (await open().lock("a", 10_000))!;
    await clock.advance(9000);
    assert.equal(await lease.extend(), true);
    await clock.advance(9000);
    assert.equal(await open().lock("a", 10_000), undefined);
    await Promise.all([lease.extend(), lease.release()]);
    assert.ok(await open().lock("a", 10_000));
  });

  test("opens version 1 of its rows", async () => {
    const rows = JSON.parse(
      await Deno.readTextFile(new URL("../fixtures/stores/deno_kv_v1.json", import.meta.url)),
      (_, value) => value?.bytes ? new Uint8Array(value.bytes) : value,
    );
    for (const { key, value } of rows) await kv.set(key, value);
    assert.deepEqual(await open().get("small"), new Uint8Array([1, 2]));
    assert.deepEqual(await open().get("chunked"), new Uint8Array([3, 4, 5]));
  });

  test("names the cause of bad input", async () => {
    assert.throws(() => new DenoKvStore(Promise.resolve(kv) as never), /await Deno.openKv/);
    assert.throws(() => open("é".repeat(31)), /1 to 60 bytes/);
    await assert.rejects(open().clear("x".repeat(129)), /over 128 characters/);
    await assert.rejects(open().lock("a", Infinity), /finite time/);
  });
});
