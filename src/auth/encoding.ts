import { encode } from "../options/query.ts";

/** Text as UTF-8. */
export function utf8(text: string): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(text);
}

/** Bytes as text with one character for each, as header values and `btoa` have them. */
export function toBinary(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
}

/** The reverse of {@link toBinary}. */
export function fromBinary(binary: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(binary, (char) => char.charCodeAt(0));
}

/** Bytes in URL-safe Base64, without padding. */
export function base64Url(bytes: Uint8Array): string {
  return btoa(toBinary(bytes)).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** Reads either Base64 alphabet. It throws on anything else. */
export function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return fromBinary(atob(text.replaceAll("-", "+").replaceAll("_", "/")));
}

/** Percent-encodes all but the unreserved characters of RFC 3986. */
export function percentEncode(text: string): string {
  return encode(text).replace(/[!()*]/g, (c) => `%${c.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** The SHA-256 of `text`, in URL-safe Base64. */
export async function fingerprint(text: string): Promise<string> {
  return base64Url(new Uint8Array(await crypto.subtle.digest("SHA-256", utf8(text))));
}

/** 256 random bits, in URL-safe Base64. */
export function randomText(): string {
  return base64Url(crypto.getRandomValues(new Uint8Array(32)));
}
