import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { createClient } from "../../mod.ts";
import { FakeClock, MockResponse, MockServer } from "../../src/testing/mod.ts";
import { serve } from "../support/server.ts";

const URL = "https://a.test/";

test("five retries with minutes of backoff run by themselves", async () => {
  const clock = new FakeClock({ auto: true });
  const mock = new MockServer({ "*": MockResponse.serviceUnavailable() });
  const client = createClient({ fetch: mock.fetch, clock, retries: 5, retryDelay: "10s" });
  assert.equal((await client.get(URL)).status, 503);
  assert.deepEqual(clock.waits, [10_000, 20_000, 30_000, 30_000, 30_000]);
  assert.equal(clock.elapsed, 120_000);
  assert.equal(clock.pending, 0);
  mock.assertSentCount(6);
});

test("by hand, a retry goes out at its moment and no sooner", async () => {
  const clock = new FakeClock();
  const answers = MockResponse.sequence().pushStatus(429, { "retry-after": "60" }).pushJson(1);
  const mock = new MockServer({ "*": answers });
  const call = createClient({ fetch: mock.fetch, clock }).get(URL).json();
  await clock.advance(59_999);
  mock.assertSentCount(1);
  await clock.advance(1);
  mock.assertSentCount(2);
  assert.equal(await call, 1);
});

test("run() moves the clock only while its work is unsettled", async () => {
  const clock = new FakeClock({ now: "2030-01-01T00:00:00Z" });
  const later = clock.sleep("1d");
  await clock.run(clock.sleep("1h"));
  await clock.advance(0);
  assert.equal(clock.now(), Date.UTC(2030, 0, 1, 1));
  await assert.rejects(clock.run(later.then(() => Promise.reject(new RangeError()))), RangeError);
});

test("a delay beyond the timeout, and a deadline, end at their virtual moments", async () => {
  const clock = new FakeClock({ auto: true });
  const { fetch } = new MockServer({ "*": MockResponse.ok().delay("5m") });
  const client = createClient({ fetch, clock, retries: 0 });
  await assert.rejects(client.get(URL), { code: "ERR_TIMEOUT" });
  assert.equal(clock.elapsed, 30_000);
  await assert.rejects(client.get(URL, { timeout: false, deadline: "1m" }), {
    code: "ERR_DEADLINE",
  });
  assert.equal(clock.elapsed, 90_000);
  assert.deepEqual(clock.waits, []);
});

test("an automatic clock lets a real server answer before it fires the timeout", async () => {
  await using server = await serve(async () => {
    await new Promise((resolve) => setTimeout(resolve, 30));
    return new Response("real");
  });
  const clock = new FakeClock({ auto: true });
  assert.equal(await createClient({ clock, retries: 0 }).get(server.url).text(), "real");
  assert.equal(clock.elapsed, 0);
});

test("an automatic clock times out a transport that never answers", async () => {
  const client = createClient({ clock: new FakeClock({ auto: true }), retries: 0 });
  await assert.rejects(client.get(URL, { fetch: () => new Promise(() => {}) }), {
    code: "ERR_TIMEOUT",
  });
});

test("jitter comes from the random option", async () => {
  const clock = new FakeClock({ auto: true, random: () => 0.5 });
  const { fetch } = new MockServer({ "*": MockResponse.serverError() });
  await createClient({ fetch, clock, retryDelay: "1s" }).get(URL);
  assert.deepEqual(clock.waits, [1500]);
});

test("timers fire in order, each at its own time, unless cancelled or not yet due", async () => {
  const timers = fc.array(fc.record({ ms: fc.nat(20), isCancelled: fc.boolean() }), {
    maxLength: 8,
  });
  const property = fc.asyncProperty(timers, fc.nat(20), async (timers, span) => {
    const clock = new FakeClock({ now: 0 });
    const fired: number[][] = [];
    timers.forEach(({ ms, isCancelled }, index) => {
      const cancel = clock.after(ms, () => fired.push([clock.now(), index]));
      if (isCancelled) cancel();
    });
    await clock.advance(span);
    const due = timers.flatMap((it, index) =>
      it.isCancelled || it.ms > span ? [] : [[it.ms, index]]
    );
    assert.deepEqual(fired, due.sort((a, b) => a[0]! - b[0]!));
    assert.equal(clock.now(), span);
  });
  await fc.assert(property, { seed: 3, numRuns: 30 });
});

test("bad input is refused by name", async () => {
  assert.throws(() => new FakeClock({ now: "soon" }), /"now"/);
  assert.throws(() => new FakeClock({ automatic: true } as never), /auto,.*"automatic"/);
  await assert.rejects(new FakeClock().advance(-1), /"duration"/);
  await assert.rejects(new FakeClock().advance(Infinity), /finite/);
});
