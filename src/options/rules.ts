import { toMilliseconds } from "../http/duration.ts";
import { mergeHeaders, TOKEN } from "../http/headers.ts";
import { invalid } from "../http/invalid.ts";
import { either } from "../http/wait.ts";
import { toRecord } from "./query.ts";
import type { Settings } from "./settings.ts";
import { parseBase, parseUrl } from "./url.ts";

/**
 * Checks an option's value, and returns what the settings keep. It must accept its own result.
 * `settings[name]` is still the inherited value. It never sees `undefined` or `null`.
 *
 * @internal
 */
// deno-lint-ignore no-explicit-any -- a rule's job is to find out what it was given
export type Rule = (value: any, name: string, settings: Settings) => unknown;

/** A rule that keeps what passes `test`. `takes` completes the error's "takes …". */
// deno-lint-ignore no-explicit-any
export function accept(takes: string, test: (value: any) => unknown, secret?: boolean): Rule {
  return (value, name) => test(value) ? value : invalid(name, takes, value, secret);
}

/** A rule for a list whose items each follow `rule`. One item counts as a list. */
export function listOf(rule: Rule): (...args: Parameters<Rule>) => unknown[] {
  return (value, name, settings) => [value].flat().map((item) => rule(item, name, settings));
}

/** A rule for one of `choices`. */
export function oneOf(...choices: unknown[]): Rule {
  return accept(`one of ${choices.join(", ")}`, (value) => choices.includes(value));
}

const isFunction = (value: unknown) => typeof value === "function";
const isText = (value: unknown) => typeof value === "string" && value;

/** A rule for a value that is checked where it is used. */
export const anything: Rule = (value) => value;
/** A rule for a function. */
export const callback: Rule = accept("a function", isFunction);
/** A rule for `true` or `false`. */
export const flag: Rule = accept("a boolean", (value) => value === !!value);
/** A rule for a whole number from 0, or `Infinity`. */
export const count: Rule = accept("a whole number from 0", (n) => n >= 0 && Math.floor(n) === n);
/** A rule for a duration that `false` or 0 lifts. */
export const timeLimit: Rule = (value, name) =>
  (value !== false && toMilliseconds(value, name)) || Infinity;

const method: Rule = (value, name) =>
  isText(value) && TOKEN.test(value) ? value.toUpperCase() : invalid(name, "a method", value);
const middleware: Rule = (value, name, settings) => [
  ...settings[name as "use"] ?? [],
  ...listOf(callback)(value, name, settings),
];

/** The rules of the options of the core. */
export const CORE_RULES: Record<string, Rule> = {
  method,
  params: (value, name, { params }) =>
    typeof value === "object" ? { ...params, ...value } : invalid(name, "a record", value),
  query(value, name, { query }) {
    const given = toRecord(value, name);
    // Engines copy one object far faster than they merge two, even if one is `undefined`.
    return query ? { ...query, ...given } : { ...given };
  },
  headers: (value, _name, { headers }) => mergeHeaders(headers, value),
  json: anything,
  form: anything,
  multipart: anything,
  body: anything,
  baseUrl(value, name, settings) {
    settings.base = parseBase(value, name);
    return `${value}`;
  },
  queryStyle: (value, name, settings) =>
    isFunction(value)
      ? value
      : oneOf("repeat", "brackets", "indices", "commas")(value, name, settings),
  token: accept("text or a function", (value) => isText(value) || isFunction(value), true),
  auth(value, name) {
    const isBasic = Array.isArray(value) && typeof value[0] === "string" &&
      !value[0].includes(":") && typeof value[1] === "string" && (value[2] ?? "basic") === "basic";
    if (isBasic || value === false || isFunction(value.authorize)) return value;
    const hint = value[2] === "digest" ? ' ("digest" needs digestFeature from "@x/fetch")' : "";
    invalid(name, `[user, password] or a scheme${hint}`, value, true);
  },
  tenant: accept("text", isText),
  trustedOrigins: listOf((value, name) => parseUrl(value, name).origin),
  stream: flag,
  signal: (value, name, { signal }) =>
    value instanceof AbortSignal ? either(signal, value) : invalid(name, "an AbortSignal", value),
  redirect: oneOf("follow", "manual", "error"),
  maxRedirects: count,
  maxResponseSize: count,
  retries: count,
  retryDelay: toMilliseconds,
  retryStatusCodes: listOf(count),
  retryMethods: listOf(method),
  retryExceptions: listOf(callback),
  retryOn: callback,
  onRetry: callback,
  maxRetryAfter: toMilliseconds,
  idempotencyKey: accept("a boolean or text", (value) => value === !!value || isText(value)),
  timeout: timeLimit,
  idleTimeout: timeLimit,
  deadline: timeLimit,
  use: middleware,
  useWire: middleware,
  fetch: callback,
  clock: accept("a Clock", (value) => value.now && value.after && value.random),
  waitUntil: callback,
};
