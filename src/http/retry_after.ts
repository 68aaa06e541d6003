/** The wait in milliseconds that a `Retry-After` value asks for, or `undefined` for nonsense. */
export function parseRetryAfter(value: string | null | undefined, now: number): number | undefined {
  if (!value) return;
  if (/^\d+(\.\d+)?$/.test(value)) return +value * 1000;
  // Date.parse finds a date in almost anything, and reads one without a zone as local time.
  const date = /\d:\d\d:\d\d/.test(value)
    ? Date.parse(/:\d\d \d{4}$|\d \d\d:\d\d:\d\d$/.test(value) ? `${value} GMT` : value)
    : NaN;
  if (date >= 0) return Math.max(0, date - now);
}
