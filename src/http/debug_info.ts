/** A snapshot of one call, with its secrets hidden. */
export interface DebugInfo {
  /** The snapshot as text. */
  toString(): string;
}
