import { createHash } from "node:crypto";
import { mkdtemp, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const sha256 = (content: string | Uint8Array) =>
  createHash("sha256").update(content).digest("hex");

/** A temporary folder, and the path of a file in it. */
export async function folder() {
  const dir = await mkdtemp(join(tmpdir(), "x-fetch-files-"));
  return {
    dir,
    path: join(dir, "file"),
    names: async () => (await readdir(dir)).sort(),
    [Symbol.asyncDispose]: () => rm(dir, { recursive: true }),
  };
}
