/** Each fault runs against a mock and against a raw socket, and must look the same from above. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { createClient, type FetchOptions } from "../../mod.ts";
import { FakeClock, MockResponse, MockServer } from "../../src/testing/mod.ts";
import { freePort } from "../support/programs.ts";
import {
  hangUp,
  head,
  reply,
  reset,
  send,
  serveRaw,
  stall,
  type Step,
} from "../support/raw_server.ts";

const BODY = "0123456789";
const HEAD = head(200, { "content-length": BODY.length });

function drip(every: number): Step {
  return (socket) => {
    socket.write(HEAD);
    const left = [...BODY];
    const timer = setInterval(
      () => left.length ? socket.write(left.shift()!) : socket.end(),
      every,
    );
    socket.on("close", () => clearInterval(timer));
  };
}

/** The mock, the socket's script (none for a closed port), and how a buffered GET ends. */
const FAULTS: Record<string, [MockResponse, Step | undefined, string]> = {
  "no fault": [MockResponse.ok(BODY), reply(200, BODY), BODY],
  "a refusal": [MockResponse.refused(), undefined, "ERR_NETWORK"],
  "a reset": [MockResponse.reset(), reset, "ERR_NETWORK"],
  "a stall": [MockResponse.stall(), stall, "ERR_TIMEOUT"],
  "a cut body": [MockResponse.ok(BODY).cutAfter(4), send(`${HEAD}0123`, hangUp), "ERR_NETWORK"],
  "a stalled body": [MockResponse.ok(BODY).stallAfter(4), send(`${HEAD}0123`), "ERR_TIMEOUT"],
  "a drip that ends in time": [MockResponse.ok(BODY).drip(5), drip(5), BODY],
  "a drip that is too slow": [MockResponse.ok(BODY).drip(250), drip(250), "ERR_TIMEOUT"],
};

// deno-lint-ignore no-explicit-any -- errors of every shape
function describeError({ name, code, unsent, attempts }: any) {
  return { name, code, unsent, attempts };
}

/** Ways to use a server, each of which tells all that it could see. */
const USES: Record<string, (url: string, options: FetchOptions) => Promise<unknown>> = {
  "a buffered GET": (url, options) => createClient(options).get(url).text().catch(describeError),
  "a POST, which is retried only if unsent": (url, options) =>
    createClient(options).post(url, "x").text().catch(describeError),
  async "the runtime's own fetch"(url, { fetch = globalThis.fetch, timeout, clock }) {
    const stop = new AbortController();
    const abort = () => stop.abort(new RangeError("late"));
    const timer = clock ? undefined : setTimeout(abort, timeout as number);
    const cancel = clock?.after(timeout as number, abort, true);
    const seen = { status: 0, text: "" };
    try {
      const response = await fetch!(url, { signal: stop.signal });
      seen.status = response.status;
      for await (const chunk of response.body!) seen.text += new TextDecoder().decode(chunk);
      return seen;
    } catch (error) {
      const { name, code, cause } = error as Error & { code?: string; cause?: { code?: string } };
      // How much of a drip came in time is up to the machine.
      return { status: seen.status, start: seen.text.slice(0, 1), name, code: code ?? cause?.code };
    } finally {
      clearTimeout(timer);
      cancel?.();
    }
  },
};

test("each mocked fault ends as the real one does, however it is used", async () => {
  // All at once, since the real ones wait for their timeouts.
  await Promise.all(
    Object.entries(FAULTS).map(async ([fault, [answer, step, expected]]) => {
      await using server = step && await serveRaw(step);
      const url = server?.url ?? `http://127.0.0.1:${await freePort()}`;
      const timeout = expected === "ERR_TIMEOUT" ? 1500 : 60_000;
      const options = { retries: 1, retryDelay: 1, timeout };

      const [buffered] = await Promise.all(
        Object.entries(USES).map(async ([use, run]) => {
          const { fetch } = new MockServer({ "*": answer });
          const mocked = await run(url, {
            ...options,
            fetch,
            clock: new FakeClock({ auto: true }),
          });
          const real = await run(url, options);
          assert.deepEqual({ fault, use, outcome: mocked }, { fault, use, outcome: real });
          return mocked;
        }),
      );
      assert.equal((buffered as { code?: string }).code ?? buffered, expected, fault);
    }),
  );
});

test("a cut body hands over exactly its first bytes", async () => {
  const reader = (await MockResponse.ok(BODY).cutAfter(4).execute()).body!.getReader();
  assert.equal(new TextDecoder().decode((await reader.read()).value), "0123");
  await assert.rejects(reader.read(), TypeError);
});

test("a drip trips the idle timeout only when its gaps are too long", async () => {
  const { fetch } = new MockServer({ "*": MockResponse.ok(BODY).drip("10s", 4) });
  const clock = new FakeClock({ auto: true });
  const client = createClient({ fetch, clock, timeout: false, retries: 0 });
  assert.equal(await client.get("https://a.test/", { idleTimeout: "11s" }).text(), BODY);
  assert.equal(clock.elapsed, 30_000);
  await assert.rejects(client.get("https://a.test/", { idleTimeout: "9s" }).text(), {
    code: "ERR_IDLE_TIMEOUT",
  });
  assert.equal(clock.pending, 0);
});
