/** Writes self-describing values into the store in its first argument, until it is killed or done. */
import process from "node:process";
import { FileStore } from "../../src/fs/file_store.ts";
import { KEYS, MAX_BYTES, valueFor } from "./file_store_values.ts";

const [directory, rounds] = process.argv.slice(2);
const store = new FileStore(directory, { maxBytes: MAX_BYTES });
await store.has("ready");
console.log("ready");
await Promise.all([0, 1, 2].map(async () => {
  for (let round = 0; round < Number(rounds); round++) {
    const key = KEYS[Math.floor(Math.random() * KEYS.length)]!;
    await store.set(key, valueFor(key, 1 + Math.floor(Math.random() * 255)));
  }
}));
