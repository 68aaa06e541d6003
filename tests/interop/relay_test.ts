import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { gzipSync } from "node:zlib";
import { startNginx } from "../support/programs.ts";
import { run, runtime } from "../support/runtime.ts";
import { serve, type TestServer } from "../support/server.ts";
import { startWorker } from "../support/workerd.ts";
import { ITEMS } from "./scenarios/nginx.ts";
import relay, { relays } from "./scenarios/relay.ts";

// Node has no server of its own that takes a Response, so its turn goes to workerd.
const host = { deno: "Deno.serve", bun: "Bun.serve", node: "a Worker" }[runtime];
const text = JSON.stringify(ITEMS);

describe(`a response that came compressed is returned from ${host}`, () => {
  let nginx: TestServer, gateway: TestServer;

  before(async () => {
    nginx = await startNginx(({ port, dir }) =>
      `server {
        listen 127.0.0.1:${port};
        root ${dir}/www;
        gzip_static always;
        location = /moved { return 302 /items.json; }
      }`, { "www/items.json.gz": gzipSync(text) });
    gateway = runtime === "node"
      ? await startWorker(new URL("./scenarios/relay.ts", import.meta.url))
      : await serve(relay);
  });
  after(() => Promise.all([nginx?.close(), gateway?.close()]));

  for (const how of Object.keys(relays)) {
    test(how, async () => {
      const url = `${gateway.url}/?${new URLSearchParams({
        how,
        upstream: `${nginx.url}/items.json`,
      })}`;
      // curl fails on a wrong length or coding, which a runtime's own client may forgive.
      const { code, stdout, stderr } = await run(["curl", "-fsS", "--compressed", "-m", "30", url]);
      assert.equal(code, 0, stderr);
      assert.ok(stdout === text, `got ${stdout.length} of ${text.length} characters`);
    });
  }
});
