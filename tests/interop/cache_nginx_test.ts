import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { type Program, startNginx } from "../support/programs.ts";
import { runtime } from "../support/runtime.ts";
import { runInWorker } from "../support/scenario.ts";
import { serve } from "../support/server.ts";
import { startWorker } from "../support/workerd.ts";
import { cacheScenarios, edition, type Site } from "./scenarios/cache.ts";

async function withSite(use: (site: Site) => Promise<unknown>): Promise<unknown> {
  await using nginx = await startNginx(({ port, dir }) =>
    `server {
      listen 127.0.0.1:${port};
      expires 60s;
      location /plain/ { alias ${dir}/www/; }
      location /gzip/ {
        alias ${dir}/www/;
        gzip on;
        gzip_vary on;
        gzip_types application/json;
      }
    }`, { "www/data.json": JSON.stringify(edition(1)) });
  await using control = await serve(async ({ url }) => {
    if (url.endsWith("/stop")) await nginx.stop();
    else await writeFile(join(nginx.dir, "www/data.json"), JSON.stringify(edition(2)));
    return new Response("done");
  });
  return await use({ nginx: nginx.url, control: control.url });
}

describe("the cache in front of nginx", () => {
  let worker: Program | undefined;
  const drivesWorkerd = runtime === "node";
  before(async () => {
    if (drivesWorkerd) {
      worker = await startWorker(new URL("./scenarios/cache_worker.ts", import.meta.url));
    }
  });
  after(() => worker?.close());

  for (const { name, run, expected } of cacheScenarios) {
    test(name, async () => assert.deepEqual(await withSite(run), expected));
    if (drivesWorkerd) {
      test(`${name}, in workerd`, async () => {
        assert.deepEqual(await withSite((site) => runInWorker(worker!, name, site)), expected);
      });
    }
  }
});
