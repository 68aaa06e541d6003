/** A page whose requests give a browser's HAR export its usual troubles, and what a replay owes. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { Hono } from "hono";
import { createClient } from "../../mod.ts";
import type { MockServer } from "../../src/testing/mod.ts";

const BINARY = Uint8Array.from({ length: 256 }, (_, index) => index);

const SCRIPT = `
  const send = (path, init) => fetch(path, init).then((response) => response.arrayBuffer());
  const post = (path, body, headers) => send(path, { method: "POST", body, headers });
  await send("/count");
  await send("/count");
  await send("/search?q=caf%C3%A9&tags[]=a#fragment");
  await send("/binary");
  await send("/latin1");
  await send("/gzip");
  await send("/moved");
  await send("/tagged");
  await send("/tagged");
  await send("/empty");
  await send("data:text/plain,inline");
  await post("/echo", '{"sku":"b2","name":"Zoë"}', { "content-type": "application/json" });
  await post("/echo", '{"sku":"a1"}', { "content-type": "application/json" });
  await post("/login", new URLSearchParams({ user: "ann", password: "correct horse" }));
  const form = new FormData();
  form.append("file", new Blob([new Uint8Array([0, 255])]), "a.bin");
  await post("/upload", form);
  await send("/done");`;

/** The site. `onDone` is told when the page has made its last request. */
export function browserPage(onDone: () => void): Hono {
  let count = 0;
  const tagged = { etag: '"v1"', "cache-control": "no-cache" };
  return new Hono()
    .get(
      "/",
      (c) =>
        c.html(
          `<!doctype html><link rel="icon" href="data:,"><script type="module">${SCRIPT}</script>`,
        ),
    )
    .get("/count", (c) => c.json({ count: ++count }))
    .get("/search", (c) => c.text(`${c.req.query("q")} ☕`))
    .get("/binary", (c) => c.body(BINARY, 200, { "content-type": "application/octet-stream" }))
    .get(
      "/latin1",
      (c) =>
        c.body(Buffer.from("café", "latin1"), 200, {
          "content-type": "text/plain; charset=iso-8859-1",
        }),
    )
    .get(
      "/gzip",
      (c) =>
        c.body(gzipSync("[1,2,3]"), 200, {
          "content-type": "application/json",
          "content-encoding": "gzip",
        }),
    )
    .get("/moved", (c) => c.redirect("/target"))
    .get("/target", (c) => c.text("arrived"))
    .get(
      "/tagged",
      (c) =>
        c.req.header("if-none-match") ? c.body(null, 304, tagged) : c.text("cached", 200, tagged),
    )
    .get("/empty", (c) => c.body(null, 204))
    .post("/echo", async (c) => c.json(await c.req.json(), 201))
    .post("/login", (c) => {
      c.header("set-cookie", "sid=0123456789abcdef; Expires=Fri, 01 Jan 2100 00:00:00 GMT");
      c.header("set-cookie", "theme=dark; Path=/", { append: true });
      return c.text("welcome");
    })
    .post("/upload", (c) => c.text("stored"))
    .get("/done", (c) => {
      onDone();
      return c.text("done");
    });
}

/** Makes the page's requests with our client, and expects what the page was given. */
export async function assertReplaysPage(server: MockServer, baseUrl: string): Promise<void> {
  const client = createClient({ baseUrl, fetch: server.fetch });
  assert.deepEqual(await client.get("/count").json(), { count: 1 });
  assert.deepEqual(await client.get("/count").json(), { count: 2 });
  assert.equal(
    await client.get("/search", { query: { "tags[]": "a", q: "café" } }).text(),
    "café ☕",
  );
  assert.deepEqual(await client.get("/binary").bytes(), BINARY);
  assert.equal(await client.get("/latin1").text(), "café");
  assert.deepEqual(await client.get("/gzip").json(), [1, 2, 3]);
  assert.equal(await client.get("/moved").text(), "arrived");
  assert.equal(await client.get("/tagged").text(), "cached");
  assert.equal(await client.get("/tagged").text(), "cached");
  assert.equal((await client.get("/empty")).status, 204);
  for (const order of [{ sku: "a1" }, { name: "Zoë", sku: "b2" }]) {
    assert.deepEqual(await client.post("/echo", order).json(), order);
  }
  const form = { user: "ann", password: "correct horse" };
  const login = await client.post("/login", null, { form });
  assert.deepEqual(login.headers.getSetCookie().map((line) => line.split("=")[0]), [
    "sid",
    "theme",
  ]);
  const multipart = { file: new Blob([new Uint8Array([0, 255])]) };
  assert.equal(await client.post("/upload", null, { multipart }).text(), "stored");
}
