// A server that answers with the response it fetched, as a gateway does.
import { fetch } from "../../../mod.ts";

const headers = { "accept-encoding": "gzip" };

export const relays: Record<string, (upstream: string) => Promise<Response>> = {
  "as it came": (upstream) => fetch(upstream, { headers }),
  "after a redirect": (upstream) => fetch(new URL("/moved", upstream), { headers }),
  "as a clone": async (upstream) => (await fetch(upstream, { headers })).clone(),
  "after its clone was read": async (upstream) => {
    const response = await fetch(upstream, { headers });
    await response.clone().text();
    return response;
  },
  "with idleTimeout": (upstream) => fetch(upstream, { headers, idleTimeout: "30s" }),
  "with a signal and a deadline": (upstream) =>
    fetch(upstream, { headers, signal: new AbortController().signal, deadline: "30s" }),
};

export default {
  fetch(request: Request): Promise<Response> {
    const { searchParams } = new URL(request.url);
    return relays[searchParams.get("how")!]!(searchParams.get("upstream")!);
  },
};
