import type { HeaderMap } from "../http/headers.ts";
import type { Call } from "../options/call.ts";
import { type CacheStatus, type FetchResponse, rebuild } from "../response/response.ts";
import { type Entry, sameValidator } from "./entry.ts";
import { currentAge } from "./freshness.ts";
import { parseHttpDate } from "./http_date.ts";

/** Whether `entry` holds what `call` asks for. What it doesn't is left to the server. */
export function canServe(entry: Entry, { method, headers, options }: Call): boolean {
  if (method === "HEAD") return true;
  return !!entry.body && entry.body.length <= options.maxResponseSize &&
    (!headers.range || entry.status !== 200 || !!rangeOf(entry, headers));
}

/** A response of the caller's own from `entry`. Without `cacheStatus` it is passed on as it came. */
export function serve(entry: Entry, call: Call, cacheStatus?: CacheStatus): FetchResponse {
  let { status, statusText, body } = entry;
  const headers = { ...entry.headers };
  if (cacheStatus) {
    const now = call.options.clock.now();
    headers["x-cache-status"] = cacheStatus;
    if (cacheStatus !== "REVALIDATED") headers.age = `${Math.floor(currentAge(entry, now) / 1000)}`;
    const isWhole = status === 200 && (call.method === "GET" || call.method === "HEAD");
    const range = isWhole && call.method === "GET" && rangeOf(entry, call.headers);
    if (isWhole && isUnchanged(entry, call.headers, now)) {
      [status, statusText] = [304, "Not Modified"];
      delete headers["content-length"];
    } else if (range) {
      [status, statusText] = [206, "Partial Content"];
      headers["content-range"] = `bytes ${range[0]}-${range[1] - 1}/${body!.length}`;
      body = body!.subarray(...range);
      headers["content-length"] = `${body.length}`;
    }
  }
  return rebuild({ status, statusText, headers }, body?.slice() ?? null, call);
}

/** Whether the caller's own copy is still good (RFC 9111 section 4.3.2). */
function isUnchanged({ headers }: Entry, request: HeaderMap, now: number): boolean {
  const tags = request["if-none-match"];
  if (tags) {
    return tags === "*" ||
      !!tags.match(/(W\/)?"[^"]*"|[^\s,]+/g)?.some((tag) => sameValidator(tag, headers.etag));
  }
  const since = request["if-modified-since"];
  return !!since &&
    parseHttpDate(headers["last-modified"] ?? headers.date, now) <= parseHttpDate(since, now);
}

/** The start and end of the one range that is asked for, if `entry` has it (RFC 9110 section 14). */
function rangeOf({ headers, body }: Entry, request: HeaderMap): [number, number] | undefined {
  const match = request.range && /^bytes=(\d*)-(\d*)$/i.exec(request.range);
  if (!match) return;
  const [, first, last] = match;
  const size = body!.length;
  const start = first ? +first : Math.max(0, size - +last!);
  const end = first && last ? Math.min(size, +last + 1) : size;
  const condition = request["if-range"];
  const holds = !condition ||
    (!condition.startsWith("W/") && [headers.etag, headers["last-modified"]].includes(condition));
  if (holds && start < end) return [start, end];
}
