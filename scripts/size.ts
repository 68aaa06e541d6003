/** The two bundle sizes: `npm run size`. It fails when either grows past its ceiling. */
import process from "node:process";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { root } from "../tests/support/runtime.ts";

/** In kB. Neither goal is met, so each ceiling is just above today's size. Growth fails CI. */
const BUNDLES = [
  { name: "createFetch", from: "./src/core.ts", goal: 7, ceiling: 13.5 },
  { name: "fetch", from: "./mod.ts", goal: 20, ceiling: 49.5 },
];

for (const { name, from, goal, ceiling } of BUNDLES) {
  const { outputFiles } = await build({
    stdin: { contents: `export { ${name} } from "${from}"`, resolveDir: root },
    bundle: true,
    minify: true,
    format: "esm",
    external: ["@noble/hashes", "@rgrove/parse-xml"],
    write: false,
  });
  const size = gzipSync(outputFiles[0]!.contents, { level: 9 }).length / 1000;
  const verdict = size <= goal ? "met" : "MISSED";
  console.log(
    `${name}: ${size.toFixed(2)} kB (goal of ${goal} kB ${verdict}; ceiling ${ceiling} kB)`,
  );
  if (size > ceiling) process.exitCode = 1;
}
