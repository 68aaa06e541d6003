/** Sends each incoming request on to `API`, through a cache in the store that its path names. */
import { createClient } from "../../mod.ts";
import { WebCacheStore, type WorkersKv, WorkersKvStore } from "../../src/stores/mod.ts";

export default {
  async fetch({ method, url }: Request, env: { API: string; KV: WorkersKv }) {
    const { pathname, search } = new URL(url);
    const store = pathname === "/kv" ? new WorkersKvStore(env.KV) : new WebCacheStore();
    const background: Promise<unknown>[] = [];
    const errors: string[] = [];
    // A new client each time, so that nothing but the store is shared.
    const api = createClient({
      cache: { store, storeTimeout: "20s", onError: (error) => errors.push(`${error}`) },
      waitUntil: (work) => background.push(work),
    });
    if (search === "?clear") await api.getCache()!.clear();
    const response = await api.request(method, env.API + pathname);
    const text = await response.text();
    while (background.length) await background.pop();
    return new Response([response.cacheStatus, text, ...errors].join(" "));
  },
};
