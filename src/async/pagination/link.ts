/** A target in angle brackets, or a parameter. Matching both keeps quoted text from being misread. */
const PART = /<([^<>]*)>|;\s*([^\s=;,]+)\s*(?:=\s*(?:"((?:[^"\\]|\\.)*)"|([^;,]*)))?/g;

/** The target of the first `rel="next"` in a `Link` header (RFC 8288). */
export function nextLink(header: string | null): string | undefined {
  const links: { target: string; rel?: string }[] = [];
  for (const [, target, name, quoted, bare] of (header ?? "").matchAll(PART)) {
    const link = links.at(-1);
    if (target !== undefined) links.push({ target });
    // Any later `rel` of the same link is ignored (section 3.3).
    else if (link && name!.toLowerCase() === "rel") link.rel ??= quoted ?? bare;
  }
  return links.find(({ rel = "" }) => /(^|[\s'])next([\s']|$)/i.test(rel))?.target.trim();
}
