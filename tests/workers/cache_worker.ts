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

export default {
  async fetch(request: Request, _env: unknown, ctx: { waitUntil(work: Promise<unknown>): void }) {
    const { url, options, lingers, leaveAfter, tell }: Order = await request.json();
    const client = request.url.endsWith("/plain") ? plain : api;
    const waitUntil = lingers ? (work: Promise<unknown>) => ctx.waitUntil(work) : undefined;
    const pending = client.get(url, { ...options, waitUntil })
      .then((response) => {
        const headers = { "x-status": `${response.cacheStatus}` };
        return new Response(response.body, { headers });
      })
      .catch(({ name, message }) => new Response(message, { headers: { "x-status": name } }));
    if (tell) await (await fetch(tell)).text();
    return leaveAfter ? fetch(leaveAfter) : pending;
  },
};
