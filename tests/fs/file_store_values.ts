/** Values whose first byte says what all the others must be, so that any reader can check them. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import type { Store } from "../../src/stores/mod.ts";

export const KEYS = Array.from({ length: 30 }, (_, n) => `key ${n}`);
/** About half of what the keys would take, so that writers keep sweeping. */
export const MAX_BYTES = 2 ** 21;

export function valueFor(key: string, version: number): Uint8Array {
  return Buffer.alloc(version * 1000, Buffer.concat([Uint8Array.of(version), Buffer.from(key)]));
}

/** Checks every value that is there, and tells how many were. */
export async function checkValues(store: Store): Promise<number> {
  const found = await Promise.all(KEYS.map(async (key) => {
    const value = await store.get(key);
    if (value) assert.equal(Buffer.compare(value, valueFor(key, value[0]!)), 0, key);
    return value;
  }));
  return found.filter(Boolean).length;
}
