import type { XmlDocument as ParsedXml } from "@rgrove/parse-xml";
import { charsetOf, decodeText } from "./decode.ts";
import { parseError } from "./parse.ts";
import type { FetchResponse } from "./response.ts";

/**
 * A document of `@rgrove/parse-xml`.
 *
 * @internal
 */
export type XmlDocument = ParsedXml;

/** A body as XML. The parser reads no DTD, so no entity is loaded and none can expand. */
export async function toXml(response: FetchResponse, bytes: Uint8Array): Promise<XmlDocument> {
  const { parseXml } = await import("@rgrove/parse-xml");
  const charset = charsetOf(bytes, response.header("content-type")) ??
    /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(decodeText(bytes.subarray(0, 200)))?.[1];
  try {
    return parseXml(decodeText(bytes, charset).trimStart());
  } catch (error) {
    throw parseError(response, "XML", error);
  }
}
