import { filterHeaders } from "../http/headers.ts";
import { Call } from "../options/call.ts";
import type { Settings } from "../options/settings.ts";
import type { Next } from "../options/types.ts";
import { buffer } from "../response/read.ts";
import { type CacheStatus, type FetchResponse, rebuild } from "../response/response.ts";
import { type Directives, parseDirectives } from "./directives.ts";
import { closeFlights, findFlight, Flight } from "./flights.ts";
import { forward, inBackground, keep, type Visit } from "./forward.ts";
import { judge } from "./freshness.ts";
import { type Caller, identify, routeOf } from "./identity.ts";
import { bodyKey, flightKey, keysOf, pathKey } from "./keys.ts";
import { type Policy, policyOf } from "./options.ts";
import { canServe, serve } from "./serve.ts";
import { shelfOf, type Slot } from "./shelf.ts";
import { matches } from "./vary.ts";

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS", "TRACE", "QUERY"];
const NO_DIRECTIVES: Directives = {};

/** The cache and coalescing. They are one layer, so that they agree on who is calling. */
export async function cache(call: Call, next: Next): Promise<FetchResponse> {
  const { method, headers, options } = call;
  const policy = policyOf(options);
  const isSafe = SAFE_METHODS.includes(method);
  const isListed = policy.methods.includes(method);
  if (!isSafe && !isListed) return mark(await write(call, next, policy), call, "BYPASS");

  const asked = directivesOf(call);
  const caches = !!policy.enabled && isListed && policy.mode !== "no-store" && !asked["no-store"] &&
    !headers["if-match"] && !headers["if-unmodified-since"] &&
    (call.body === null || policy.cacheBody !== false);
  const coalesces = isSafe && ((options as { coalesce?: boolean }).coalesce ?? policy.enabled);
  const isPlain = (caches || coalesces) && !options.stream && !headers.upgrade &&
    headers.accept !== "text/event-stream" && call.url.startsWith("http");
  const body = isPlain && call.body !== null ? await bodyKey(call.body) : "";
  const caller = isPlain && body !== undefined ? await identify(call, policy) : undefined;
  const slot = caller && caches ? await lookUp(caller, policy, body) : undefined;

  const reloads = policy.forceRefresh || policy.mode === "reload";
  const stale = !reloads && slot?.entry && canServe(slot.entry, call) ? slot.entry : undefined;
  const verdict = stale && judge(stale, asked, policy, options.clock.now());
  const isOffline = policy.enabled && (policy.mode === "only-if-cached" || asked["only-if-cached"]);
  if (verdict) {
    const status = verdict === "HIT" ? verdict : "STALE";
    if (verdict === "REFRESH" && !isOffline) {
      refresh({ caller: caller!, policy, asked, slot, stale }, next);
    }
    return mark(serve(stale, call, status), call, status);
  }

  const status = caller && caches ? "MISS" : "BYPASS";
  if (isOffline) {
    const head = { status: 504, statusText: "Gateway Timeout", headers: {} };
    return mark(rebuild(head, null, call), call, status);
  }
  if (!caller) return mark(await next(call), call, status);
  const visit = { caller, policy, asked, slot, stale };
  const response = await (coalesces ? coalesce(visit, next, body) : forward(visit, next));
  return mark(response, call, response.cacheStatus ?? status);
}

function directivesOf({ headers }: Call): Directives {
  const text = headers["cache-control"] ?? headers.pragma;
  return text ? parseDirectives(text) : NO_DIRECTIVES;
}

function lookUp(caller: Caller, policy: Policy, body?: string): Promise<Slot | undefined> {
  const shelf = shelfOf(policy.store!);
  const route = shelf.nameRoute(routeOf(caller.call));
  return shelf.find(keysOf(caller, policy, route, body), caller, policy);
}

function mark(response: FetchResponse, call: Call, status: CacheStatus): FetchResponse {
  if (policyOf(call.options).enabled) count(call, response.cacheStatus = status);
  return response;
}

function count({ options, state }: Call, status: CacheStatus | "COALESCED"): void {
  const { store } = policyOf(options);
  if (store) {
    const { counts } = shelfOf(store);
    counts[status] = (counts[status] ?? 0) + 1;
  }
  state.report?.({ type: "cache", status });
}

/** Waits for an identical request if one is in flight, and otherwise lets others wait for this. */
async function coalesce(visit: Visit, next: Next, body?: string): Promise<FetchResponse> {
  const { caller, caller: { call }, policy, slot } = visit;
  // Another process's write shows as a new generation.
  const generation = slot?.marker?.first ? undefined : slot?.marker?.generation;
  const key = pathKey(call.url) + flightKey(caller, policy, body, generation);
  for (let flight; (flight = findFlight(key, call));) {
    const { entry, status, vacant } = await flight.join(call);
    if (vacant) continue;
    if (!entry || !matches(entry, caller)) return forward(visit, next);
    count(call, "COALESCED");
    return serve(entry, call, status);
  }
  return forward(visit, next, new Flight(key, call));
}

/** Revalidates in the background, once, with nothing of the caller's but its credentials. */
function refresh(visit: Visit, next: Next): void {
  const { caller, policy, slot, stale } = visit;
  const { method, url, origin, headers, body, options, credentials, state } = caller.call;
  if (findFlight(slot!.key, caller.call)) return;
  const detached: Settings = {
    ...Object.fromEntries(
      Object.entries(options).filter(([name]) => !/^(signal|progress|on[A-Z].*)$/.test(name)),
    ) as Settings,
    deadline: Infinity,
    maxResponseSize: Math.min(options.maxResponseSize, policy.maxEntrySize),
  };
  const call = new Call(
    method === "HEAD" && stale!.body ? "GET" : method,
    url,
    origin,
    filterHeaders(headers, (name) => !/^(range|if-.*)$/.test(name)),
    body,
    undefined,
    detached,
    credentials,
    { attempts: 0, deadline: Infinity, buffered: true, secrets: state.secrets?.slice() },
  );
  const background = { ...visit, caller: { ...caller, call } };
  const work = forward(background, next, new Flight(slot!.key, call));
  inBackground(call, policy, work.then((response) => buffer(response)));
}

/** Sends an unsafe request, and invalidates what it changed (RFC 9111 section 4.4). */
async function write(call: Call, next: Next, policy: Policy): Promise<FetchResponse> {
  const { url, origin, options } = call;
  const mayAnswerGet = policy.enabled && call.method === "POST" && !options.stream &&
    policy.methods.includes("GET") && policy.mode !== "no-store" && !directivesOf(call)["no-store"];
  const caller = mayAnswerGet ? await identify(call, policy) : undefined;
  const sent = options.clock.now();
  const response = await next(caller?.call ?? call);
  if (response.status >= 400) return response;

  const [location, contentLocation] = ["location", "content-location"].map((name) => {
    const target = response.headers.has(name) && URL.parse(response.header(name)!, url);
    return target && target.origin === origin ? target.href.split("#")[0] : undefined;
  });
  const paths = new Set([url, location ?? url, contentLocation ?? url].map(pathKey));
  await Promise.all([...paths].map((path) => {
    closeFlights(path, options);
    if (!policy.store) return;
    const shelf = shelfOf(policy.store);
    const work = inBackground(call, policy, shelf.invalidate(path, options));
    return shelf.records.rests(options) || work;
  }));

  // RFC 9110 section 9.3.3: such an answer to a POST is also the answer to a GET.
  const { "max-age": maxAge, "s-maxage": sharedMaxAge } = parseDirectives(
    response.header("cache-control"),
  );
  const isDated = maxAge || sharedMaxAge || response.headers.has("expires");
  if (!caller || response.status !== 200 || contentLocation !== url || !isDated) return response;
  const reader = { ...caller, call: caller.call.with({ method: "GET", body: null }) };
  const slot = await lookUp(reader, policy);
  return keep({ caller: reader, policy, asked: NO_DIRECTIVES, slot }, response, sent);
}
