import assert from "node:assert/strict";
import { test } from "node:test";
import { createClient, HttpError, TimeoutError } from "../../mod.ts";
import {
  all,
  allSettled,
  any,
  delay,
  graph,
  race,
  retry,
  sequence,
  timeout,
} from "../../src/async/mod.ts";
import { FakeClock } from "../../src/testing/mod.ts";
import { serve } from "../support/server.ts";
import { until } from "../support/until.ts";
import { endless, manual, range, settle } from "./support.ts";

const boom = new Error("boom");
const isBoom = (error: unknown) => error === boom;
const fail = () => Promise.reject(boom);

test("all keeps the shape and the types of a list or a record", async () => {
  const list: [number, string] = await all([Promise.resolve(1), () => "two"]);
  assert.deepEqual(list, [1, "two"]);
  const record: { a: number; b: boolean } = await all({
    a: () => Promise.resolve(1),
    b: ({ signal }) => signal.aborted,
  });
  assert.deepEqual(record, { a: 1, b: false });
  const [aborted] = await all([({ signal }) => signal.aborted]);
  assert.equal(aborted satisfies boolean, false);
  assert.deepEqual(await all([]), []);
  assert.deepEqual(Object.keys(await all({ ["__proto__"]: () => 1 })), ["__proto__"]);
});

test("all aborts the others at the first failure, and frees early and late bodies", async () => {
  const [early, nested, late] = [endless(), endless(), endless()];
  const [running, promised, failing, failsLater] = [manual(), manual(), manual(), manual()];
  const result = all([
    () => early.response,
    () => all({ inner: () => nested.response }),
    running.run,
    promised.promise,
    failing.run,
    failsLater.promise,
  ]);
  await settle();
  failing.reject(boom);
  await assert.rejects(result, isBoom);
  promised.resolve(late.response);
  failsLater.reject(new Error("must not go unhandled"));
  await settle();
  assert.ok(running.signal!.aborted);
  assert.deepEqual([early.cancelled, nested.cancelled, late.cancelled], [true, true, true]);
});

test("allSettled tells each outcome, a synchronous throw included", async () => {
  const { a, b } = await allSettled({
    a: () => 1,
    b: () => {
      throw boom;
    },
  });
  assert.deepEqual(a, { status: "fulfilled", value: 1 });
  assert.deepEqual(b, { status: "rejected", reason: boom });
});

for (const combine of [all, allSettled, race, any, sequence] as (typeof all)[]) {
  test(`${combine.name} passes on the caller's abort, and starts nothing after it`, async () => {
    const controller = new AbortController();
    const { signal } = controller;
    const task = manual();
    const result = combine([task.run], { signal });
    controller.abort(boom);
    await assert.rejects(result, isBoom);
    assert.equal(task.signal!.reason, boom);

    const [unstarted, body] = [manual(), endless()];
    const tasks = [unstarted.run, Promise.resolve(body.response), Promise.reject(new Error())];
    await assert.rejects(combine(tasks, { signal }), isBoom);
    await settle();
    assert.equal(unstarted.signal, undefined);
    assert.ok(body.cancelled);
  });

  test(`${combine.name} refuses bad input by name`, async () => {
    await assert.rejects(combine(Promise.resolve([]) as never), /takes an array/);
    await assert.rejects(combine([fail()], { signl: 1 } as never), /"signl"/);
    await assert.rejects(combine([fail], { signal: 1 } as never), /an AbortSignal/);
  });
}

test("race frees a loser that ended in the same tick, but never the winner", async () => {
  const [winner, loser] = [endless(500), endless()];
  const twice = Promise.resolve(winner.response);
  assert.equal(await race([twice, twice, Promise.resolve(loser.response)]), winner.response);
  await settle();
  assert.deepEqual([winner.cancelled, loser.cancelled], [false, true]);
  await assert.rejects(race([fail, manual().run]), isBoom);
  await assert.rejects(race([]), /at least one task/);
});

test("race closes the loser's connection, and the winner can be read afterwards", async () => {
  let closed = false;
  const [slowStarted, rest] = [manual<void>(), manual<void>()];
  const text = new TextEncoder();
  await using server = await serve(async ({ url }) => {
    const isSlow = url.endsWith("slow");
    if (!isSlow) await slowStarted.promise;
    return new Response(
      new ReadableStream({
        async start(stream) {
          stream.enqueue(text.encode("first "));
          if (isSlow) return slowStarted.resolve();
          await rest.promise;
          stream.enqueue(text.encode("second"));
          stream.close();
        },
        cancel: () => void (closed = true),
      }),
    );
  });
  const api = createClient({ baseUrl: server.url });
  const outer = new AbortController();
  const response = await race([
    ({ signal }) => api.get("slow", { signal }).text().then(() => new Response()),
    ({ signal }) => api.get("fast", { signal }),
  ], { signal: outer.signal });
  outer.abort();
  await until(() => closed);
  rest.resolve();
  assert.equal(await response.text(), "first second");
});

test("any passes over errors and responses outside 2xx, and frees them", async () => {
  const [failed, good, slow] = [endless(503), manual<Response>(), manual()];
  const result = any([fail, () => failed.response, good.run, slow.run]);
  await settle();
  const response = new Response("good");
  good.resolve(response);
  assert.equal(await result, response);
  await settle();
  assert.deepEqual([failed.cancelled, slow.signal!.aborted], [true, true]);
  assert.equal(good.signal!.aborted, false);
});

test("any rejects with every error in order when all fail", async () => {
  const api = createClient({ fetch: () => new Response("gone", { status: 404 }) });
  const error = await any([
    api.get("https://a.test/"),
    fail,
    () => Response.json({ why: "down" }, { status: 500 }),
  ]).catch((error) => error);
  assert.ok(error instanceof AggregateError);
  const [first, second, third] = error.errors;
  assert.ok(first instanceof HttpError);
  assert.equal(await first.response.text(), "gone");
  assert.deepEqual([second, third.status, third.body], [boom, 500, { why: "down" }]);
});

test("sequence runs one step at a time, with the results so far", async () => {
  const [first, never, body] = [manual<number>(), manual(), endless()];
  let started = false;
  const result = sequence([first.run, ({ results }) => (started = true, `${results[0]}!`)]);
  await settle();
  assert.equal(started, false);
  first.resolve(1);
  assert.deepEqual(await result satisfies [number, string], [1, "1!"]);

  const steps = [() => body.response, fail, never.run, Promise.reject(new Error())];
  await assert.rejects(sequence(steps), isBoom);
  await settle();
  assert.deepEqual([never.signal, body.cancelled], [undefined, true]);
});

test("timeout aborts its task with the error, and frees a late body", async () => {
  const clock = new FakeClock();
  const [task, late] = [manual(), endless()];
  const result = timeout(task.run, "5s", { clock }).catch((error) => error);
  await clock.advance(4999);
  assert.equal(task.signal!.aborted, false);
  await clock.advance(1);
  const error = await result;
  assert.ok(error instanceof TimeoutError);
  assert.match(error.message, /5000 ms/);
  assert.equal(task.signal!.reason, error);
  task.resolve(late.response);
  await settle();
  assert.ok(late.cancelled);
  await assert.rejects(timeout(manual().promise, 1, { message: "Too slow" }), /Too slow/);
});

test("timeout and delay leave no timer behind", async () => {
  const clock = new FakeClock();
  const controller = new AbortController();
  const options = { clock, signal: controller.signal };
  assert.equal(await timeout(() => 1, "1h", options), 1);
  const waits = [delay("1h", options), timeout(manual().run, "1h", options)];
  controller.abort(boom);
  await Promise.all(waits.map((wait) => assert.rejects(wait, isBoom)));
  assert.equal(clock.pending, 0);
  await assert.rejects(delay("soon" as never), /"duration"/);
  await assert.rejects(timeout(fail(), -1), /"limit"/);
});

test("retry doubles its wait, and gives the result or the last error", async () => {
  const clock = new FakeClock({ auto: true });
  const third = await retry(({ attempt }) => attempt < 3 ? fail() : attempt, { clock });
  assert.deepEqual([third, clock.waits.splice(0)], [3, [100, 200]]);
  const options = { clock, attempts: 4, backoff: "1s" } as const;
  await assert.rejects(retry(({ attempt }) => Promise.reject(Error(`#${attempt}`)), options), /#4/);
  assert.deepEqual(clock.waits, [1000, 2000, 4000]);
});

test("retry asks a backoff function, which may give up", async () => {
  const clock = new FakeClock({ auto: true });
  const seen: unknown[] = [];
  const backoff = (attempt: number, error: unknown) => (seen.push(error), [0, 7][attempt - 1]);
  await assert.rejects(retry(fail, { clock, attempts: 9, backoff }), isBoom);
  assert.deepEqual([seen, clock.waits], [[boom, boom, boom], [0, 7]]);
});

test("retry stops waiting when aborted, and refuses what it can't repeat", async () => {
  const controller = new AbortController();
  const result = retry(fail, { backoff: "1h", signal: controller.signal });
  await settle();
  controller.abort("stop");
  await assert.rejects(result, (reason) => reason === "stop");
  await assert.rejects(retry(Promise.resolve() as never), /"task" takes a function/);
  await assert.rejects(retry(fail, { attempts: 0 }), /"options.attempts"/);
  await assert.rejects(retry(fail, { clock: {} as never }), /"options.clock" takes a Clock/);
  await assert.rejects(retry(fail, 3 as never), /an object with attempts/);
});

test("graph starts a task when its own needs are ready, not when a whole level is", async () => {
  const slow = manual<string>();
  let posts: unknown;
  const result = graph({
    page: { needs: ["posts", "slow"], run: ({ posts, slow }) => `${posts} ${slow}` },
    posts: { needs: ["user"], run: (needed) => (posts = needed, 2) },
    user: { run: () => Promise.resolve(1) },
    slow: { run: (_, context) => slow.run(context) },
  });
  await settle();
  assert.deepEqual(posts, { user: 1 });
  slow.resolve("late");
  const results: { page: string; posts: number; user: number; slow: string } = await result;
  assert.deepEqual(results, { page: "2 late", posts: 2, user: 1, slow: "late" });
});

test("graph stops at a failure", async () => {
  const [running, body] = [manual(), endless()];
  let ran = false;
  await assert.rejects(
    graph({
      done: { run: () => body.response },
      failing: { needs: ["done"], run: fail },
      running: { run: (_, context) => running.run(context) },
      after: { needs: ["running"], run: () => ran = true },
    }),
    isBoom,
  );
  running.resolve(1);
  await settle();
  assert.deepEqual([running.signal!.aborted, body.cancelled, ran], [true, true, false]);
});

test("graph refuses a cycle or an unknown name before anything runs", async () => {
  let runs = 0;
  const run = () => runs++;
  const cyclic = graph({
    free: { run },
    outside: { needs: ["a"], run },
    a: { needs: ["free", "b"], run },
    b: { needs: ["a"], run },
  });
  await assert.rejects(cyclic, /cycle: a needs b needs a$/);
  // @ts-expect-error: the types know the names too
  await assert.rejects(graph({ a: { run }, b: { needs: ["toString"], run } }), /"toString"/);
  await assert.rejects(graph({ a: { run, need: ["b"] } }), /"need"/);
  assert.equal(runs, 0);
});

test("graph takes a chain deeper than the call stack", async () => {
  const tasks = range(20_000).reverse().map((n) =>
    [`t${n}`, { needs: n ? [`t${n - 1}`] : [], run: () => n }] as const
  );
  assert.equal((await graph(Object.fromEntries(tasks))).t19999, 19_999);
});

test("a response that a loser shares with the winner stays readable", async () => {
  const shared = new Response("shared");
  const own = endless();
  const winner = await race([
    () => ({ shared }),
    () => delay(1).then(() => [shared, own.response]),
  ]);
  while (!own.cancelled) await settle();
  assert.equal(await (winner as { shared: Response }).shared.text(), "shared");
});
