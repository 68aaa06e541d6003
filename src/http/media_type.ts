/**
 * The media types that `ContentType` names.
 *
 * @internal
 */
export const MEDIA_TYPES = {
  JSON: "application/json",
  FORM_URLENCODED: "application/x-www-form-urlencoded",
  MULTIPART: "multipart/form-data",
  TEXT: "text/plain",
  HTML: "text/html",
  XML: "application/xml",
  XML_TEXT: "text/xml",
  BINARY: "application/octet-stream",
  PDF: "application/pdf",
  CSV: "text/csv",
  ZIP: "application/zip",
  JAVASCRIPT: "application/javascript",
  CSS: "text/css",
} as const;

/** The same without the weight of the names, for `./core`. A test keeps the two alike. */
export const KNOWN_TYPES: readonly KnownMediaType[] = [
  "application/json",
  "application/x-www-form-urlencoded",
  "application/xml",
  "application/octet-stream",
  "application/pdf",
  "application/zip",
  "application/javascript",
  "multipart/form-data",
  "text/plain",
  "text/html",
  "text/xml",
  "text/csv",
  "text/css",
];

/** The type of JSON. */
export const JSON_TYPE = "application/json";
/** The type of a URL-encoded form. */
export const FORM_TYPE = "application/x-www-form-urlencoded";
/** The type of a form with files. */
export const MULTIPART_TYPE = "multipart/form-data";

/**
 * A media type that `ContentType` names.
 *
 * @internal
 */
export type KnownMediaType = (typeof MEDIA_TYPES)[keyof typeof MEDIA_TYPES];

/** A `Content-Type` value in lower case and without its parameters. */
export function mediaType(contentType: string | null | undefined): string {
  return (contentType ?? "").split(";")[0]!.trim().toLowerCase();
}

/** The named media type of a `Content-Type` value, if there is one. */
export function knownMediaType(contentType: string | null | undefined): KnownMediaType | undefined {
  return KNOWN_TYPES.find((type) => type === mediaType(contentType));
}

/** True for `application/json` and the `+json` types. */
export function isJsonType(contentType: string | null | undefined): boolean {
  return /[/+]json$/.test(mediaType(contentType));
}

/** True for `text/*`, JSON, XML, JavaScript and URL-encoded forms. */
export function isTextType(contentType: string | null | undefined): boolean {
  return /^text\/|[/+](json|xml|javascript)$|urlencoded$/.test(mediaType(contentType));
}
