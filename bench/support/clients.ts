/**
 * One job for every client: a base URL, two headers, a query, a 30 s timeout, one retry allowed,
 * and JSON parsed. All of them reach the network through the global `fetch`.
 */
import ky from "ky";
import { ofetch } from "ofetch";
import { up } from "up-fetch";
import wretch from "wretch";
import AbortAddon from "wretch/addons/abort";
import QueryStringAddon from "wretch/addons/queryString";
import { retry } from "wretch/middlewares";
import xior from "xior";
import errorRetry from "xior/plugins/error-retry";
import { createClient } from "../../mod.ts";

export const HEADERS = { "x-api-key": "key", "x-client": "bench" };
export const PEERS = ["ky", "ofetch", "up-fetch", "xior", "wretch"];

export type GetPage = (page: number) => Promise<{ page: number }>;

export function clients(baseUrl: string): Record<string, GetPage> {
  const headers = HEADERS;
  const timeout = 30_000;
  const ours = createClient({ baseUrl, headers, timeout, retries: 1 });
  const kyApi = ky.create({ prefix: baseUrl, headers, timeout, retry: 1 });
  const ofetchApi = ofetch.create({ baseURL: baseUrl, headers, timeout, retry: 1 });
  const upApi = up(fetch, () => ({ baseUrl, headers, timeout, retry: { attempts: 1 } }));
  const xiorApi = xior.create({ baseURL: baseUrl, headers, timeout });
  xiorApi.plugins.use(errorRetry({ retryTimes: 1 }));
  const wretchApi = wretch(baseUrl).addon(QueryStringAddon).addon(AbortAddon()).headers(headers)
    .middlewares([retry({ maxAttempts: 1 })]);

  return {
    "bare fetch": async (page) =>
      (await fetch(`${baseUrl}/users?page=${page}`, { headers })).json(),
    "timer by hand": async (page) => {
      const controller = new AbortController();
      const timer = setTimeout(() => controller.abort(), timeout);
      try {
        const url = `${baseUrl}/users?page=${page}`;
        return await (await fetch(url, { headers, signal: controller.signal })).json();
      } finally {
        clearTimeout(timer);
      }
    },
    "@x/fetch": (page) => ours.get("users", { query: { page } }).json(),
    "ky": (page) => kyApi.get("users", { searchParams: { page } }).json(),
    "ofetch": (page) => ofetchApi("users", { query: { page } }),
    "up-fetch": (page) => upApi<{ page: number }>("users", { params: { page } }),
    "xior": async (page) => (await xiorApi.get("users", { params: { page } })).data,
    "wretch": (page) => wretchApi.url("/users").query({ page }).get().setTimeout(timeout).json(),
  };
}

/** The page that a request asks for. It throws unless the request is the one that the job means. */
export function pageOf(request: Request, baseUrl: string): string {
  const { url, method, headers } = request;
  const prefix = `${baseUrl}/users?page=`;
  if (
    method !== "GET" || !url.startsWith(prefix) || headers.get("x-api-key") !== "key" ||
    headers.get("x-client") !== "bench"
  ) throw new Error(`Wrong request: ${method} ${url}`);
  return url.slice(prefix.length);
}

/** Gets a page, and throws unless that page came back. */
export async function checked(get: GetPage, page: number): Promise<void> {
  if ((await get(page)).page !== page) throw new Error(`Wrong answer for page ${page}`);
}
