import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { build } from "esbuild";
import { root } from "../support/runtime.ts";

/** The files that importing `entry` loads at once. */
async function loadedBy(entry: string): Promise<string[]> {
  const { metafile: { inputs } } = await build({
    entryPoints: [entry],
    absWorkingDir: root,
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    metafile: true,
    write: false,
  });
  const loaded = new Set([entry.slice("./".length)]);
  for (const file of loaded) {
    for (const { path, kind } of inputs[file]?.imports ?? []) {
      if (kind !== "dynamic-import") loaded.add(path);
    }
  }
  return [...loaded];
}

test("only ./testing loads the testing kit", async () => {
  const { exports } = JSON.parse(readFileSync(join(root, "deno.json"), "utf8"));
  for (const [name, entry] of Object.entries<string>(exports)) {
    const loadsKit = (await loadedBy(entry)).includes("src/testing/install.ts");
    assert.equal(loadsKit, name === "./testing", name);
  }
});
