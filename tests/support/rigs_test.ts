import assert from "node:assert/strict";
import { test } from "node:test";
import { startProgram } from "./programs.ts";
import { hangUp, head, reply, reset, send, serveRaw } from "./raw_server.ts";
import { serve } from "./server.ts";
import { until } from "./until.ts";

test("serve() answers, and closes while a request is stalled", async () => {
  let stalled = false;
  await using server = await serve(({ method }) =>
    method === "GET" ? new Response("hello") : new Promise(() => stalled = true)
  );
  assert.equal(await (await fetch(server.url)).text(), "hello");
  const caller = new AbortController();
  const pending = assert.rejects(fetch(server.url, { method: "PUT", signal: caller.signal }));
  await until(() => stalled);
  await server.close();
  caller.abort();
  await pending;
});

test("serveRaw() follows its script and records what arrived", async () => {
  const cut = send(head(200, { "content-length": 9 }) + "cut", hangUp);
  await using server = await serveRaw(reset, cut, reply(201, "done"));
  await assert.rejects(fetch(server.url));
  await assert.rejects((await fetch(server.url)).text());
  const body = new Blob(["sent"]).stream();
  const response = await fetch(
    `${server.url}/a?b`,
    { method: "PUT", body, duplex: "half" } as RequestInit,
  );
  assert.equal(await response.text(), "done");
  assert.deepEqual(
    server.requests.map(({ method, target, body }) => `${method} ${target} ${body}`),
    ["GET / ", "GET / ", "PUT /a?b sent"],
  );
  await until(() => server.openConnections() === 0);
});

test("startProgram() names a missing program", async () => {
  await assert.rejects(startProgram("no-such-server", () => ({ args: [] })), /no-such-server/);
});
