import { fromByteText, toByteText, utf8 } from "../http/bytes.ts";
import { encode } from "../options/query.ts";

/** Bytes in URL-safe Base64, without padding. */
export function base64Url(bytes: Uint8Array): string {
  return btoa(toByteText(bytes)).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** Reads either Base64 alphabet. It throws on anything else. */
export function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return fromByteText(atob(text.replaceAll("-", "+").replaceAll("_", "/")));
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
