import {
  isJsonType,
  isTextType,
  type KnownMediaType,
  knownMediaType,
  MEDIA_TYPES,
  mediaType,
} from "./media_type.ts";

/** One of the media types that {@link ContentType} names. */
export type ContentType = KnownMediaType;

/**
 * Questions about a `Content-Type` value. Letter case and parameters don't matter.
 *
 * @internal
 */
export interface ContentTypeHelpers {
  /** The named type. Throws a `TypeError` for any other. */
  fromString(value: string): ContentType;
  /** The named type, or `undefined`. */
  tryFromString(value: string): ContentType | undefined;
  /** Any type in lower case and without its parameters. */
  normalizeContentType(value: string): string;
  /** True for `application/json` and the `+json` types. */
  isJson(value: string): boolean;
  /** True for a URL-encoded form. */
  isForm(value: string): boolean;
  /** True for any `multipart/*` type. */
  isMultipart(value: string): boolean;
  /** True for `text/*`, JSON, XML, JavaScript and URL-encoded forms. */
  isText(value: string): boolean;
}

/** Common media types as plain strings, such as `ContentType.JSON`, and questions about any. */
export const ContentType: typeof MEDIA_TYPES & ContentTypeHelpers = {
  ...MEDIA_TYPES,
  fromString(value) {
    const type = knownMediaType(value);
    if (!type) throw new TypeError(`Unknown content type ${JSON.stringify(value)}`);
    return type;
  },
  tryFromString: knownMediaType,
  normalizeContentType: mediaType,
  isJson: isJsonType,
  isForm: (value) => mediaType(value) === MEDIA_TYPES.FORM_URLENCODED,
  isMultipart: (value) => mediaType(value).startsWith("multipart/"),
  isText: isTextType,
};
