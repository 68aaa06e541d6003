/**
 * Responses as async iterables: chunks, lines, NDJSON and server-sent events.
 *
 * @module
 */

export type { Requester } from "../client/reconnector.ts";
export { eventSource, type EventSourceOptions, type ReconnectContext } from "./event_source.ts";
export { lines, type LinesOptions, ndjson, type NdjsonOptions, type TextOptions } from "./lines.ts";
export { chunks, drain, type ResponseSource } from "./source.ts";
export { type ServerSentEvent, sse, type SseOptions } from "./sse.ts";
