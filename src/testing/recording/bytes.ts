import { parseJson } from "../sent_request.ts";

/** Few enough arguments for any engine's stack. */
const SLICE = 8192;
/** Deeper JSON is handled as text: walking it recurses, and indenting it grows with the square. */
const MAX_JSON_DEPTH = 64;

/** `text` in UTF-8. */
export function toUtf8(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}

/** The text of which `bytes` are exactly the UTF-8, unless they are binary. */
export function asText(bytes: Uint8Array): string | undefined {
  if (bytes.includes(0)) return;
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** One character for each byte. */
export function toLatin1(bytes: Uint8Array): string {
  let text = "";
  for (let start = 0; start < bytes.length; start += SLICE) {
    text += String.fromCharCode.apply(null, bytes.subarray(start, start + SLICE) as never);
  }
  return text;
}

/** One byte for each character. */
export function fromLatin1(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

/** `bytes` in Base64. */
export function toBase64(bytes: Uint8Array): string {
  return btoa(toLatin1(bytes));
}

/** The bytes that `text` spells in Base64, if it does. */
export function fromBase64(text: string): Uint8Array | undefined {
  try {
    return fromLatin1(atob(text));
  } catch {
    return undefined;
  }
}

/** The object or array that `text` spells, if it does and isn't nested too deeply. */
export function asJson(text: string): object | undefined {
  const value = /^\s*[[{]/.test(text) ? parseJson(text) as object | undefined : undefined;
  return isShallow(value, MAX_JSON_DEPTH) ? value : undefined;
}

function isShallow(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || !value) return true;
  return depth > 0 && Object.values(value).every((inner) => isShallow(inner, depth - 1));
}

/** The boundary that a multipart content type names. */
export function boundaryOf(headers: Headers): string | undefined {
  return /^multipart\/.*?boundary="?([^";]+)/i.exec(headers.get("content-type") ?? "")?.[1];
}
