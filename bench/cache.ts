/** Memory hits on 1 kB of JSON, beside bare `fetch` to a loopback server in another process. */
import { createClient, type FetchOptions } from "../mod.ts";
import { interleaved, repeat, report } from "./support/measure.ts";
import { serveElsewhere } from "./support/other_process.ts";

const CALLS = 3000;

await using server = await serveElsewhere(
  new URL("./support/cacheable_server.ts", import.meta.url),
  "bun",
);

/** A job that reads `entries` URLs in turn, and checks each answer. */
function reading(entries: number, get: (id: number) => Promise<{ id: number }>) {
  return (callers: number) =>
    repeat(CALLS, callers, async (index) => {
      const id = index % entries;
      if ((await get(id)).id !== id) throw new Error(`Wrong answer for ${id}`);
    });
}

interface Setup {
  entries?: number;
  /** How many of them are read. */
  read?: number;
  options?: FetchOptions;
  awaitsResponse?: boolean;
}

async function hits({ entries = 100, read = entries, options, awaitsResponse }: Setup) {
  const api = createClient({ baseUrl: server.url, cache: true, ...options });
  for (let id = 0; id < entries; id++) await api.get(`items/${id}`).json();
  const job = reading(
    read,
    awaitsResponse
      ? async (id) => (await api.get(`items/${id}`)).json()
      : (id) => api.get(`items/${id}`).json(),
  );
  return async (callers: number) => {
    await job(callers);
    if (api.getCache()!.getStats().misses !== entries) throw new Error("Not all were hits");
  };
}

const jobs = Object.entries({
  "bare fetch": reading(100, async (id) => (await fetch(`${server.url}/items/${id}`)).json()),
  "hits, 100 entries": await hits({}),
  "hits, 1,000 entries, 100 read": await hits({ entries: 1000, read: 100 }),
  "hits, 1,000 entries, all read": await hits({ entries: 1000 }),
  "hits, 800-byte token": await hits({ options: { token: "t".repeat(800) } }),
  "hits, response awaited first": await hits({ awaitsResponse: true }),
});

for (const callers of [1, 16]) {
  const times = await interleaved(
    Object.fromEntries(jobs.map(([name, job]) => [name, () => job(callers)])),
    15,
  );
  const rows = Object.entries(times).map(([name, time]) => [name, {
    "µs": time * 1000 / CALLS,
    "times as fast as bare fetch": times["bare fetch"]! / time,
  }]);
  report(`Cache hits, ${callers} at a time`, Object.fromEntries(rows));
}
