/** A module-level caching client. Each incoming request says what it is to fetch, and how. */
import { createClient, type FetchOptions } from "../../mod.ts";

export interface Order {
  url: string;
  options?: FetchOptions;
  /** Passes `waitUntil`. */
  lingers?: boolean;
  /** Ends the incoming request once this URL has answered, with the call still in flight. */
  leaveAfter?: string;
  /** Fetches this URL once the call has started. */
  tell?: string;
}

const api = createClient({ cache: true });
const plain = createClient();

const marked = (status: string) => ({ headers: { "x-cache-status": status } });

export default {
  async fetch(request: Request, _env: unknown, ctx: { waitUntil(work: Promise<unknown>): void }) {
    const { url, options, lingers, leaveAfter, tell }: Order = await request.json();
    const client = request.url.endsWith("/plain") ? plain : api;
    const waitUntil = lingers ? (work: Promise<unknown>) => ctx.waitUntil(work) : undefined;
    const pending = client.get(url, { ...options, waitUntil })
      // An answer from the cache is served as it is, and shows its status by itself.
      .then((response) =>
        response.hasHeader("x-cache-status")
          ? response
          : new Response(response.body, marked(`${response.cacheStatus}`))
      )
      .catch(({ name, message }) => new Response(message, marked(name)));
    if (tell) await (await fetch(tell)).text();
    return leaveAfter ? fetch(leaveAfter) : pending;
  },
};
