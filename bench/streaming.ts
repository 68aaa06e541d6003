/** Reading 1 GiB through `.body`, beside bare `fetch`, with the most memory that it added. */
import process from "node:process";
import { createClient } from "../mod.ts";
import { interleaved, report } from "./support/measure.ts";
import { serveApi } from "./support/other_process.ts";

await using server = await serveApi();
const api = createClient({ baseUrl: server.url });
const added: Record<string, number> = {};

function drain(name: string, open: () => Promise<Response>) {
  return [name, async () => {
    const before = process.memoryUsage.rss();
    let size = 0;
    let sampled = 0;
    for await (const chunk of (await open()).body!) {
      if ((size += chunk.length) - sampled < 2 ** 25) continue;
      sampled = size;
      added[name] = Math.max(added[name] ?? 0, process.memoryUsage.rss() - before);
    }
    if (size !== 2 ** 30) throw new Error(`${name} read ${size} bytes`);
  }];
}

const times = await interleaved(
  Object.fromEntries([
    drain("bare fetch", () => fetch(`${server.url}/mebibytes/1024`)),
    drain("@x/fetch", () => api.get("mebibytes/1024")),
    drain("with idleTimeout", () => api.get("mebibytes/1024", { idleTimeout: "30s" })),
  ]),
  31,
);
const rows = Object.entries(times).map(([name, time]) => [name, {
  "MiB a second": 1024 / time * 1000,
  "share of bare fetch": times["bare fetch"]! / time,
  "most MB added": added[name]! / 1e6,
}]);
report("Streaming 1 GiB", Object.fromEntries(rows));
