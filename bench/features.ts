/** What each feature costs per call when it is on, over the stub. */
import { createClient, type FetchOptions } from "../mod.ts";
import { checked, HEADERS } from "./support/clients.ts";
import { interleaved, repeat, report } from "./support/measure.ts";
import { installStub, STUB_URL } from "./support/stub.ts";

const CALLS = 500;

const FEATURES: Record<string, FetchOptions> = {
  "none": {},
  "middleware": { use: (call, next) => next(call) },
  "signal": { signal: new AbortController().signal },
  "deadline": { deadline: "1m" },
  "token function": { token: () => "token" },
  "cache, on a miss": { cache: true },
  "coalesce": { coalesce: true },
  "cookies": { cookies: true },
  "concurrency": { concurrency: 8 },
  "rateLimit": { rateLimit: { limit: 1e9, per: "1s" } },
  "circuitBreaker": { circuitBreaker: true },
  "retryBudget": { retryBudget: true },
  "onDownloadProgress": { onDownloadProgress() {} },
};

installStub(true);
const job = (options: FetchOptions, own?: FetchOptions) => {
  const api = createClient({ baseUrl: STUB_URL, headers: HEADERS, ...options });
  const get = (page: number) => api.get("users", { query: { page }, ...own }).json();
  return () => repeat(CALLS, 1, (page) => checked(get, page));
};
const jobs = Object.entries(FEATURES).map(([name, options]) => [name, job(options)]);
jobs.push(["timeout, given with each call", job({}, { timeout: "5s" })]);
const times = await interleaved(Object.fromEntries(jobs), 61);
const rows = Object.entries(times)
  .map(([name, time]) => [name, { "µs": time * 1000 / CALLS, "of none": time / times.none! }]);
report("Time per call with one feature on", Object.fromEntries(rows));
