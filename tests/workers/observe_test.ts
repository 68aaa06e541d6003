import assert from "node:assert/strict";
import { test } from "node:test";
import { serve } from "../support/server.ts";
import { startWorker } from "../support/workerd.ts";

test("a Worker's client logs, profiles and takes snapshots across requests", async () => {
  await using server = await serve(() => new Response("fine"));
  const bindings = { API: server.url };
  await using worker = await startWorker(new URL("./observe_worker.ts", import.meta.url), {
    bindings,
  });
  await (await fetch(worker.url)).text();
  const text = await (await fetch(worker.url)).text();
  const { info, earlier, messages, summary } = JSON.parse(text);
  assert.doesNotMatch(text, /hunter2/);
  assert.equal(info.response.body, "fine");
  assert.equal("memory" in info, false);
  assert.match(earlier, /^curl .*--data-raw '{"password":"\[REDACTED]"}'$/s);
  assert.deepEqual(messages, ["HTTP response", "HTTP response"]);
  assert.equal(summary.totalRequests, 2);
  assert.equal("totalMemory" in summary, false);
});
