import assert from "node:assert/strict";
import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { atomicWrite } from "../../src/fs/atomic_write.ts";

test("atomicWrite shows the old content until it is done, and keeps it on failure", async () => {
  const folder = await mkdtemp(join(tmpdir(), "x-fetch-"));
  const path = join(folder, "n".repeat(255));
  async function* chunks(fail: boolean) {
    yield Uint8Array.of(65);
    assert.equal(await readFile(path, "utf8"), "olé");
    if (fail) throw new Error("cut");
    yield Uint8Array.of(0, 66).subarray(1);
  }
  try {
    await atomicWrite(path, "olé");
    await assert.rejects(atomicWrite(path, chunks(true)), /^Error: cut$/);
    await atomicWrite(path, chunks(false));
    assert.equal(await readFile(path, "utf8"), "AB");
    assert.equal((await readdir(folder)).length, 1);
  } finally {
    await rm(folder, { recursive: true });
  }
});
