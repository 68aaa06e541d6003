import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { type Program, startHttpbin, startNginx } from "../support/programs.ts";
import { runtime } from "../support/runtime.ts";
import { runInWorker } from "../support/scenario.ts";
import { startWorker } from "../support/workerd.ts";
import { httpbinScenarios } from "./scenarios/httpbin.ts";
import { ITEMS, LARGE_SIZE, largeByte, nginxScenarios } from "./scenarios/nginx.ts";

function startSite(httpbin: string): Promise<Program> {
  const files = {
    "www/items.json": JSON.stringify(ITEMS),
    "www/large.bin": new Uint8Array(LARGE_SIZE).map((_, position) => largeByte(position)),
  };
  return startNginx(({ port, dir }) =>
    `server {
      listen 127.0.0.1:${port};
      root ${dir}/www;
      gzip on;
      gzip_types application/json;
      location = /old { return 301 /moved; }
      location = /moved { absolute_redirect off; return 302 /items.json; }
      location = /loop { return 302 /loop; }
      location = /within { return 302 /headers; }
      location = /away { return 302 ${httpbin}/headers; }
      location = /headers { proxy_pass ${httpbin}; }
    }`, files);
}

describe("httpbin and nginx", () => {
  let httpbin: Program, nginx: Program, worker: Program;
  const urls = () => ({ httpbin: httpbin.url, nginx: nginx.url });
  const drivesWorkerd = runtime === "node";

  before(async () => {
    httpbin = await startHttpbin();
    nginx = await startSite(httpbin.url);
    if (drivesWorkerd) {
      worker = await startWorker(new URL("./scenarios/worker.ts", import.meta.url));
    }
  });
  after(() => Promise.all([httpbin, nginx, worker].map((program) => program?.close())));

  for (const { name, run, expected } of [...httpbinScenarios, ...nginxScenarios]) {
    test(name, async () => assert.deepEqual(await run(urls()), expected));
    if (!drivesWorkerd) continue;
    test(`in workerd, ${name}`, async () =>
      assert.deepEqual(await runInWorker(worker, name, urls()), expected));
  }
});
