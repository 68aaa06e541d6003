import { type HeaderMap, type HeadersInput, mergeHeaders } from "../http/headers.ts";
import { invalid } from "../http/invalid.ts";
import { isJsonType, MEDIA_TYPES, mediaType } from "../http/media_type.ts";
import type { BodyInit } from "../http/standard_types.ts";
import { encodeQuery, flatten, type Query, type QueryStyle, toRecord } from "./query.ts";

/** One part of a multipart body. */
export interface MultipartPart {
  /** The field's name. */
  name: string;
  /** Text, bytes or a file. */
  contents: string | number | boolean | Blob | ArrayBuffer | ArrayBufferView;
  /** Makes the part a file. */
  filename?: string;
  /** Only `Content-Type` can be set. */
  headers?: HeadersInput;
}

/** A multipart body: a record of fields and files, a list of parts, or `FormData`. */
export type Multipart = readonly MultipartPart[] | object;

/** The options that give a body, strongest first. */
export const BODY_OPTIONS = ["json", "form", "multipart", "body"] as const;

/** The body options, of which one at most is set. */
export type Payload = { [Name in (typeof BODY_OPTIONS)[number]]?: unknown };

/** The strongest body option that is set. Spelled out, as a loop is slow on the hot path. */
export function bodyKind({ json, form, multipart, body }: Payload): keyof Payload | undefined {
  if (json !== undefined) return "json";
  if (form !== undefined) return "form";
  if (multipart !== undefined) return "multipart";
  if (body !== undefined) return "body";
}

/**
 * Encodes the body, and fits the headers to it. `ownType` says that the content type came with the
 * body, rather than from the client's defaults.
 */
export function encodeBody(
  { json, form, multipart, body }: Payload,
  headers: HeaderMap,
  ownType: boolean,
  style: QueryStyle | undefined,
): [BodyInit, HeaderMap] {
  const declared = headers["content-type"];
  const type = mediaType(declared);
  const isForm = type === MEDIA_TYPES.FORM_URLENCODED;
  const typed = (encoded: unknown, contentType?: string): [BodyInit, HeaderMap] => [
    encoded as BodyInit,
    mergeHeaders(headers, {
      "content-type": contentType,
      "content-length": encoded === body ? headers["content-length"] : null,
    }),
  ];

  if (body !== undefined) {
    // Only the runtime knows the boundary.
    if (body instanceof FormData) return typed(body);
    if (body instanceof URLSearchParams) {
      return typed(`${body}`, ownType ? declared : `${MEDIA_TYPES.FORM_URLENCODED};charset=UTF-8`);
    }
    if (body instanceof Blob) return typed(body, (!ownType && body.type) || declared);
    // Bun alone sends text without a type.
    if (typeof body !== "object") return typed(`${body}`, declared ?? "text/plain;charset=UTF-8");
    if (ArrayBuffer.isView(body) || body instanceof ArrayBuffer || Symbol.asyncIterator in body!) {
      return [body as BodyInit, headers];
    }
    if (isForm) form = body;
    else if (type === MEDIA_TYPES.MULTIPART) multipart = body;
    else if (!ownType || isJsonType(type)) json = body;
    else invalid("body", `text or bytes when the content type is ${type}`, body);
  }
  if (json !== undefined) {
    return typed(stringify(json), isJsonType(type) ? declared : MEDIA_TYPES.JSON);
  }
  if (form !== undefined) {
    const text = encodeQuery(toRecord(form as Query, "form"), style, "form");
    return typed(text.replaceAll("%20", "+"), isForm ? declared : MEDIA_TYPES.FORM_URLENCODED);
  }
  return typed(toFormData(multipart, style));
}

function stringify(value: unknown): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch { /* Refused below, by the option's name. */ }
  return text ?? invalid("json", "JSON data, with no cycle or bigint", value);
}

function toFormData(multipart: unknown, style: QueryStyle | undefined): FormData {
  if (multipart instanceof FormData) return multipart;
  if (typeof multipart !== "object") invalid("multipart", "a record or a list", multipart, true);
  const data = new FormData();
  const parts: MultipartPart[] = Array.isArray(multipart)
    ? multipart
    : Object.entries(multipart!).map(([name, contents]) => ({ name, contents }));
  for (const part of parts) {
    const { "content-type": type, ...others } = mergeHeaders({}, part?.headers ?? {});
    if (typeof part?.name !== "string" || !("contents" in part) || Object.keys(others).length) {
      invalid("multipart", "parts with a name, contents and no header but Content-Type", part);
    }
    flatten(part.name, part.contents, style, "multipart", (name, leaf) => {
      if (typeof leaf === "string" && !type && !part.filename) return data.append(name, leaf);
      const file = type || typeof leaf === "string" ? new Blob([leaf], { type }) : leaf;
      data.append(name, file, part.filename ?? ((leaf as File).name || "blob"));
    });
  }
  return data;
}
