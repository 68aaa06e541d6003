import { invalid } from "../http/invalid.ts";
import { accept, oneOf, type Rule } from "../options/rules.ts";
import type { Settings } from "../options/settings.ts";
import type { RedactOption, RedactRules } from "../redact/redactor.ts";
import { LOG_LEVELS, type Logger, type LogLevel } from "./log.ts";
import type { Profiler } from "./profiler.ts";
import type { Tracer } from "./span.ts";

/** What a snapshot holds. A number is the bytes of a body to keep, and `true` is all of them. */
export interface DebugOptions {
  /** Default: `true`. */
  readonly requestHeaders?: boolean;
  /** Default: 1024. */
  readonly requestBody?: boolean | number;
  /** Default: `true`. */
  readonly responseHeaders?: boolean;
  /** Default: 1024. */
  readonly responseBody?: boolean | number;
  /** Whether to hold `performance` and the timeline. Default: `true`. */
  readonly timing?: boolean;
  /** Default: `true`. */
  readonly memory?: boolean;
}

/** The options that show what a call did. */
export interface ObserveOptions {
  /** Gets a structured line for each call, retry, redirect, cache decision and token. */
  logger?: Logger | null;
  /** The lowest level that goes to `logger`. Default: `"info"`. */
  logLevel?: LogLevel | null;
  /** Puts a snapshot of the call on its response or error, as `debugInfo`. */
  debug?: boolean | DebugOptions | null;
  /** Collects the timing of each call. */
  profiler?: Profiler | null;
  /** An OpenTelemetry tracer, which gets a span for each request on the wire. */
  tracer?: Tracer | null;
  /** What to hide beyond the usual secrets. It adds to the client's. */
  redact?: RedactOption | null;
}

/** The settings once these options are checked. */
export interface ObserveSettings extends Settings {
  readonly logger?: Logger;
  readonly logLevel?: LogLevel;
  readonly debug?: Required<DebugOptions> | false;
  readonly profiler?: Profiler;
  readonly tracer?: Tracer;
  readonly redact?: RedactRules;
}

/** What `debug: true` stands for. */
export const DEBUG_DEFAULTS: Required<DebugOptions> = {
  requestHeaders: true,
  requestBody: 1024,
  responseHeaders: true,
  responseBody: 1024,
  timing: true,
  memory: true,
};

const isRecord = (value: unknown) => typeof value === "object" && !Array.isArray(value);

const debug: Rule = (value, name, settings) => {
  if (value === false) return value;
  if (value !== true && !isRecord(value)) invalid(name, "a boolean or a record", value);
  const merged = { ...DEBUG_DEFAULTS, ...(settings as ObserveSettings).debug };
  for (const [given, choice] of Object.entries(value)) {
    // Fetch PHP spells these in snake case.
    const key = given.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
    if (choice === undefined) continue;
    if (key === "dnsResolution") {
      if (choice) invalid(`${name}.${given}`, "false, as no runtime times DNS", choice);
      continue;
    }
    if (!Object.hasOwn(merged, key)) invalid(name, Object.keys(merged).join(", "), given);
    const isBody = key.endsWith("Body");
    if (choice !== !!choice && !(isBody && typeof choice === "number" && choice >= 0)) {
      invalid(`${name}.${given}`, isBody ? "a boolean or a number of bytes" : "a boolean", choice);
    }
    Object.assign(merged, { [key]: choice });
  }
  return merged;
};

const redact: Rule = (value, name, settings) => {
  const takes = "a list of names, or { names, values, keep }";
  if (typeof value !== "object") invalid(name, takes, value, true);
  const merged: Record<string, unknown> = { ...(settings as ObserveSettings).redact };
  for (const [key, list = []] of Object.entries(isRecord(value) ? value : { names: value })) {
    if (!/^(names|values|keep)$/.test(key)) invalid(name, takes, key);
    const isValues = key === "values";
    const fits = (item: unknown) =>
      typeof item === "string"
        ? item.length > (isValues ? 5 : 0)
        : !isValues && item instanceof RegExp;
    if (!Array.isArray(list) || !list.every(fits)) {
      const items = isValues ? "texts of 6 characters or more" : "names and patterns";
      invalid(`${name}.${key}`, `a list of ${items}`, list, true);
    }
    merged[key] = [...new Set([...merged[key] as unknown[] ?? [], ...list])];
  }
  return merged;
};

function withMethods(takes: string, ...methods: string[]): Rule {
  return accept(takes, (value) => methods.every((method) => typeof value[method] === "function"));
}

/** The rule of each option. */
export const OBSERVE_RULES: Record<keyof ObserveOptions, Rule> = {
  logger: withMethods("an object with debug, info, warn and error methods", ...LOG_LEVELS),
  logLevel: oneOf(...LOG_LEVELS, "silent"),
  debug,
  profiler: withMethods("a Profiler", "record"),
  tracer: withMethods("an OpenTelemetry tracer", "startSpan"),
  redact,
};
