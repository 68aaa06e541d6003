/** More cookies, redirects, origins, routes and tenants than a client keeps. */
import assert from "node:assert/strict";
import { repeat } from "../../bench/support/measure.ts";
import { CookieJar, createClient, get, Profiler } from "../../mod.ts";
import { bearer, tenants } from "../../src/auth/mod.ts";
import { MB, settledHeap } from "../memory.ts";
import type { Trial } from "./trial.ts";

/** Stands in for the network, where a trial needs more hosts than loopback has. */
const answering = (init?: ResponseInit) => () => Promise.resolve(new Response(null, init));

/** Fills a bounded table with `full` calls. Then `more` of them must take no further room. */
async function levelsOff(full: number, more: number, call: (id: number) => Promise<unknown>) {
  await repeat(full, 16, call);
  const before = await settledHeap();
  await repeat(more, 16, (id) => call(full + id));
  const growth = await settledHeap() - before;
  assert.ok(growth < 3 * MB, `The heap grew by ${growth} bytes`);
  // Keeps the client reachable until it has been measured.
  await call(0);
}

export const FLOODS: Record<string, Trial> = {
  "maxRedirects: 20, and a million": {
    async run(url) {
      assert.equal((await get(url({ hops: 20 }))).status, 200);
      await assert.rejects(get(url({ hops: 1e6 })), { code: "ERR_TOO_MANY_REDIRECTS" });
    },
  },
  "Response headers: 8 kB, and 64 MB": {
    async run(url) {
      const api = createClient({ cookies: true, retries: 0 });
      assert.equal((await api.get(url({ cookies: [2, 4000] }))).status, 200);
      await assert.rejects(api.get(url({ cookies: [16_000, 4000] })), { code: "ERR_NETWORK" });
    },
  },
  "maxCookiesPerDomain: 180 cookies, and 18,000": {
    async run(url) {
      const jar = new CookieJar();
      const visit = () => get(url({ cookies: [60, 100] }), { cookies: jar, debug: true }).text();
      await repeat(3, 1, visit);
      assert.equal(jar.getCookies().length, 180);
      await repeat(297, 1, visit);
      const kept = jar.getCookies().length;
      assert.ok(kept >= 162 && kept <= 180, `${kept} cookies`);
    },
  },
  "maxCookies: 3,000 cookies of 4 kB, and 150,000": {
    slow: true,
    run() {
      const jar = new CookieJar();
      const set = (id: number) =>
        assert.ok(jar.setCookie(`c=${`${id}`.padStart(4000, "v")}`, `https://site${id}.example`));
      for (let id = 0; id < 3000; id++) set(id);
      assert.equal(jar.getCookies().length, 3000);
      for (let id = 3000; id < 150_000; id++) set(id);
      assert.ok(jar.getCookies().length <= 3000);
    },
  },
  "A cookie's size: small ones in headers of 200 kB": {
    run() {
      const jar = new CookieJar();
      // Engines keep the whole of a text alive for the sake of a slice of it.
      for (let id = 0; id < 3000; id++) {
        const header = `a-long-cookie-name=a-long-cookie-value; Path=/a-long-cookie-path; x=${
          `${id}`.padEnd(200_000)
        }.`;
        assert.ok(jar.setCookie(header, `https://site${id}.example`));
      }
      assert.equal(jar.getCookies().length, 3000);
    },
  },
  "maxTenants and maxIdle: 20,000 tenants": {
    slow: true,
    run() {
      const api = createClient({
        baseUrl: "https://api.example.com",
        fetch: answering({ headers: { "set-cookie": "session=1" } }),
        cookies: true,
        auth: tenants({ credentials: (tenant) => bearer(`token-of-${tenant}`) }),
      });
      return levelsOff(2000, 18_000, (id) => api.get("me", { tenant: `tenant-${id}` }));
    },
  },
  "maxProfiles and maxRoutes: 30,000 routes": {
    slow: true,
    async run() {
      const profiler = new Profiler();
      const api = createClient({ fetch: answering(), profiler });
      await levelsOff(2000, 28_000, (id) => api.get(`https://api.example.com/a${id}`).text());
      assert.equal(profiler.getAllProfiles().length, 1000);
    },
  },
  "Pacing's records: 200,000 origins": {
    slow: true,
    run() {
      const pacing = { concurrency: 4, circuitBreaker: true, retryBudget: true };
      const api = createClient({ fetch: answering(), ...pacing });
      return levelsOff(49_999, 150_000, (id) => api.get(`https://site${id}.example`));
    },
  },
  "The cache's records: 60,000 paths, read and written": {
    slow: true,
    run() {
      const fetch = answering({ headers: { "cache-control": "max-age=60" } });
      const api = createClient({ baseUrl: "https://api.example.com", fetch, cache: true });
      return levelsOff(20_000, 40_000, async (id) => {
        await api.get(`${id}`).text();
        await api.put(`${id}`, "new").text();
      });
    },
  },
};
