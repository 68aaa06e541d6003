import type { Settings } from "./settings.ts";

/** What all the clients of one family have under `key`. It is made on first use. */
export function sharedBy<T>({ family: { shared } }: Settings, key: unknown, make: () => T): T {
  if (!shared.has(key)) shared.set(key, make());
  return shared.get(key) as T;
}
