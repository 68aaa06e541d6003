import { createClient, isFetchError } from "../../mod.ts";

// At module level workerd forbids timers, random values and I/O.
const client = createClient({ retryDelay: 1 });

export interface Order {
  url: string;
  options?: Record<string, unknown>;
  /** Abort the call as soon as this URL answers. */
  abortAfter?: string;
}

class Cancelled extends Error {}

/** Makes one call and tells how it ended. The test calls this on Node too, to compare. */
export async function outcomeOf(
  { url, options, abortAfter }: Order,
): Promise<Record<string, unknown>> {
  const caller = new AbortController();
  const reason = new Cancelled();
  if (abortAfter) fetch(abortAfter).then(() => caller.abort(reason));
  try {
    return { text: await client.fetch(url, { ...options, signal: caller.signal }).text() };
  } catch (error) {
    if (error === reason) return { aborted: "with the caller's own reason" };
    if (!isFetchError(error)) return { foreign: String(error) };
    return { name: error.name, code: error.code, attempts: error.attempts };
  }
}

export default {
  fetch: async (request: Request) => Response.json(await outcomeOf(await request.json())),
};
