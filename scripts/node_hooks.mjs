// The module hooks behind node_loader.mjs.
import { readFile } from "node:fs/promises";
import { transform } from "esbuild";

const root = new URL("..", import.meta.url);
const { name, exports } = JSON.parse(await readFile(new URL("deno.json", root), "utf8"));

/** Resolves the package's own name to its source, as Deno and Bun do, rather than to dist/. */
export function resolve(specifier, context, next) {
  const source = specifier.startsWith(name) && exports[specifier.replace(name, ".")];
  return next(source ? new URL(source, root).href : specifier, context);
}

/** Strips types, and lowers syntax that Node 20 lacks, such as `using`. */
export async function load(url, context, next) {
  if (!url.startsWith("file:") || !new URL(url).pathname.endsWith(".ts")) return next(url, context);
  const { code } = await transform(await readFile(new URL(url), "utf8"), {
    loader: "ts",
    target: "node20",
    sourcefile: url,
    sourcemap: "inline",
    supported: { "import-attributes": true },
  });
  return { format: "module", source: code, shortCircuit: true };
}
