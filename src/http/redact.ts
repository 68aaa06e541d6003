/** What stands in for a secret. */
export const REDACTED = "[REDACTED]";

/**
 * Hides the user info and the query values of every URL in `text`. Without `isSecret` all values
 * go: an error is thrown with no knowledge of which ones matter.
 */
export function redactUrls(text: string, isSecret?: (name: string) => boolean): string {
  return text
    .replace(/:\/\/[^/?#\s]*@/g, `://${REDACTED}@`)
    .replace(/\?[^\s#]+/g, (query) =>
      query.replace(/[^?&][^&]*/g, (pair) => {
        const name = pair.slice(0, pair.indexOf("=") + 1);
        return isSecret?.(name.slice(0, -1) || pair) === false ? pair : name + REDACTED;
      }));
}

/** Hides each of `secrets` in `text`. Very short ones would only match innocent words. */
export function redactValues(text: string, secrets: Iterable<string>): string {
  for (const secret of secrets) if (secret.length > 5) text = text.replaceAll(secret, REDACTED);
  return text;
}

/** Hides what a parser or a schema quotes from its input. */
export function redactQuoted(text: string): string {
  return text.replace(/".*"/s, REDACTED);
}
