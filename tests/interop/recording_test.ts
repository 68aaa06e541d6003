/** Traffic recorded against httpbin replays the same once it has stopped, on every runtime. */
import assert from "node:assert/strict";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { startHttpbin } from "../support/programs.ts";
import { runScript, type Runtime, runtime, RUNTIMES } from "../support/runtime.ts";

const TOUR = new URL("../testing/httpbin_tour.ts", import.meta.url);

async function tour(on: Runtime, url: string, path: string) {
  const options = { runtime: on, args: [url, path], env: { CI: "" } };
  const { code, stdout, stderr } = await runScript(TOUR, options);
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout);
}

for (const name of ["httpbin.json", "httpbin.har"]) {
  test(`${name}, recorded here, replays identically on Deno, Bun and Node`, async () => {
    const folder = await mkdtemp(join(tmpdir(), "x-fetch-recording-"));
    const path = join(folder, name);
    try {
      await using httpbin = await startHttpbin();
      const live = await tour(runtime, httpbin.url, path);
      await httpbin.close();
      await assert.rejects(fetch(httpbin.url));

      assert.deepEqual(live.signedIn, [200, 200, 200, 200]);
      assert.doesNotMatch(await readFile(path, "utf8"), /hush/);
      for (const on of RUNTIMES) {
        assert.deepEqual(await tour(on, httpbin.url, path), live, on);
      }
    } finally {
      await rm(folder, { recursive: true });
    }
  });
}
