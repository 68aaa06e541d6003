/** Real shells and real curl run what `toCurl()` writes, and the server compares the requests. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtemp, readdir, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { createClient, type FetchOptions } from "../../mod.ts";
import { type RawRequest, reply, serveRaw } from "../support/raw_server.ts";
import { run } from "../support/runtime.ts";

/** What each program adds of its own accord. */
const AUTOMATIC =
  /^(accept(-encoding|-language)?|user-agent|connection|sec-fetch-mode|expect|content-length|transfer-encoding)$/;

function essence({ method, target, headers, body }: RawRequest) {
  const boundary = /boundary=(.*)/.exec(headers.get("content-type") ?? "")?.[1];
  const plain = (text: string) => boundary ? text.replaceAll(boundary, "BOUNDARY") : text;
  const own = [...headers].filter(([name]) => !AUTOMATIC.test(name));
  return {
    method,
    target,
    headers: own.map(([name, value]) => [name, plain(value)]),
    body: plain(body.toString("latin1")).trimEnd(),
  };
}

async function startRig() {
  const server = await serveRaw(reply(200, ""));
  const cwd = await mkdtemp(join(tmpdir(), "curl-"));
  const api = createClient({ baseUrl: server.url, debug: true });
  const runIn = async (shell: string, command: string) => {
    await writeFile(join(cwd, "command.sh"), command);
    return run([shell, "command.sh"], { cwd, env: { no_proxy: "", NO_PROXY: "", http_proxy: "" } });
  };
  return {
    api,
    server,
    cwd,
    runIn,
    async compare(path: string, options: FetchOptions) {
      const { debugInfo } = await api.fetch(path, options);
      const original = server.requests.at(-1)!;
      const command = debugInfo!.toCurl({ showSecrets: true });
      for (const shell of ["sh", "bash"]) {
        const before = server.requests.length;
        const { code, stderr } = await runIn(shell, command);
        assert.equal(code, 0, stderr);
        assert.equal(server.requests.length, before + 1);
        const repeated = server.requests.at(-1)!;
        assert.deepEqual(essence(repeated), essence(original), command.slice(0, 2000));
        if (!options.multipart) assert.ok(repeated.body.equals(original.body));
      }
    },
    async [Symbol.asyncDispose]() {
      await server.close();
      await rm(cwd, { recursive: true });
    },
  };
}

const HOSTILE = [
  "'",
  '"',
  "\n",
  "\r\n",
  "$(touch made)",
  "`touch made`",
  "; touch made",
  "$HOME",
  "\\",
  "\\n",
  "!!",
  "%s",
  "%",
  "@command.sh",
  "<command.sh",
  "-",
  "--help",
  " ",
  "\t",
  "\0",
  "\x1b",
  "é",
  "😀",
  "\ufeff",
  "*",
  "{a,b}",
  "[1-2]",
  "=",
  "&",
  "#",
  "7",
];
const hostile = fc.array(fc.constantFrom(...HOSTILE), { maxLength: 8 }).map((parts) =>
  parts.join("")
);

test("curl repeats requests full of quotes, newlines and $(), and the shell runs none of it", async () => {
  await using rig = await startRig();
  const payload = fc.oneof(
    fc.record({ body: hostile }),
    fc.record({ json: fc.record({ text: hostile, password: hostile }) }),
    fc.record({ form: fc.record({ text: hostile }) }),
    fc.record({ body: fc.uint8Array({ minLength: 1 }) }),
    fc.record({
      multipart: fc.array(
        fc.record({ name: hostile.map((text) => `n${text}`), contents: hostile }),
        { minLength: 1, maxLength: 3 },
      ),
    }),
  );
  const method = fc.constantFrom("POST", "PUT", "PATCH", "DELETE");
  await fc.assert(
    fc.asyncProperty(
      method,
      hostile,
      payload,
      (method, text, payload) =>
        rig.compare(`a'$(b)[1]?raw={${text.replace(/[#\s]/g, "")}}`, {
          method,
          query: { text },
          headers: { "x-text": text.replace(/[^\t -~é]/gu, "") },
          token: "it's",
          ...payload,
        }),
    ),
    { seed: 7, numRuns: 60 },
  );
  await rig.compare("all", { method: "POST", body: HOSTILE.join("") });
  await rig.compare("printable", {
    method: "POST",
    body: `@x '$(touch made)' "\`touch made\`"\n\n`,
  });
  assert.deepEqual(await readdir(rig.cwd), ["command.sh"]);
});

test("curl repeats bodiless methods, empty headers and a body too long for an argument", async () => {
  await using rig = await startRig();
  for (const method of ["GET", "HEAD", "OPTIONS", "DELETE", "POST"]) {
    await rig.compare("a", { method, headers: { "x-empty": "" } });
  }
  assert.equal(rig.server.requests.at(-1)!.headers.get("content-length"), "0");
  await rig.compare("a", { method: "PUT", body: "it's 100% long\n".repeat(20_000) });
});

test("files come from the names that the command gives, and a missing one sends nothing", async () => {
  await using rig = await startRig();
  const bytes = Uint8Array.of(0, 255, 10, 39);
  const file = new File([bytes], '../a "b";c.png', { type: "image/png" });
  const uploads = [{ method: "PUT", body: file }, {
    method: "POST",
    multipart: { note: "hi", file },
  }];
  for (const upload of uploads) {
    assert.notEqual((await rig.runIn("sh", await rig.api.toCurl("a", upload))).code, 0);
  }
  assert.equal(rig.server.requests.length, 0);
  for (const name of ["body.bin", "file1.bin"]) await writeFile(join(rig.cwd, name), bytes);
  for (const upload of uploads) await rig.compare("a", upload);
});

test("a command with its secrets hidden still runs", async () => {
  await using rig = await startRig();
  const command = await rig.api.toCurl("a?key=k", {
    method: "POST",
    token: "t",
    multipart: { password: "p", user: "ada" },
  });
  assert.equal((await rig.runIn("sh", command)).code, 0);
  const { target, headers, body } = rig.server.requests[0]!;
  const form = await new Response(new Uint8Array(body), { headers }).formData();
  assert.deepEqual([target, headers.get("authorization"), form.get("password"), form.get("user")], [
    "/a?key=[REDACTED]",
    "[REDACTED]",
    "[REDACTED]",
    "ada",
  ]);
});

test("curl goes through the client's proxy or Unix socket", async () => {
  await using rig = await startRig();
  await using proxy = await serveRaw(reply(200, "by proxy"));
  const proxied = rig.api.withOptions({
    proxy: { http: `http://me:hunter2@127.0.0.1:${proxy.port}` },
  });
  assert.doesNotMatch(await proxied.toCurl("a"), /hunter2/);
  const command = await proxied.toCurl("a", { showSecrets: true });
  assert.equal((await rig.runIn("sh", command)).stdout, "by proxy");
  assert.equal(
    proxy.requests[0]!.headers.get("proxy-authorization"),
    `Basic ${btoa("me:hunter2")}`,
  );

  const unixSocket = join(rig.cwd, "it's.sock");
  const local = createServer((_, response) => response.end("by socket")).listen(unixSocket);
  await once(local, "listening");
  const { stdout } = await rig.runIn("sh", await rig.api.toCurl("a", { unixSocket }));
  local.close();
  assert.equal(stdout, "by socket");
});
