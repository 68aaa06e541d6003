/** Requests a second beside the peers: 16 callers, 1 kB of JSON, the server in another process. */
import { checked, clients } from "./support/clients.ts";
import { interleaved, repeat, report } from "./support/measure.ts";
import { serveApi } from "./support/other_process.ts";

const CALLS = 1000;

// A compressed body has to be counted through a stream, to keep maxResponseSize.
for (const encoding of ["identity", "gzip"]) {
  await using server = await serveApi(encoding);
  const jobs = Object.entries(clients(server.url))
    .map(([name, get]) => [name, () => repeat(CALLS, 16, (page) => checked(get, page))]);
  const times = await interleaved(Object.fromEntries(jobs), 61);
  const rows = Object.entries(times).map(([name, time]) => [name, {
    "requests a second": CALLS / time * 1000,
    "share of bare fetch": times["bare fetch"]! / time,
  }]);
  report(`Loopback, ${encoding}`, Object.fromEntries(rows));
}
