/** Runs the benchmarks on Deno and Bun: `npm run bench [-- names]`, as in `npm run bench -- cache`. */
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import process from "node:process";
import { root, spawnScript } from "../tests/support/runtime.ts";

const all = readdirSync(join(root, "bench")).filter((name) => name.endsWith(".ts"));
const asked = process.argv.slice(2);

for (const name of asked.length > 0 ? asked : all.map((file) => basename(file, ".ts"))) {
  for (const runtime of ["deno", "bun"] as const) {
    const child = spawnScript(join(root, "bench", `${name}.ts`), { runtime, cwd: root });
    child.stdout!.pipe(process.stdout);
    child.stderr!.pipe(process.stderr);
    const [code] = await once(child, "close");
    if (code !== 0) process.exitCode = 1;
  }
}
