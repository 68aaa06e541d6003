/** How long an import takes in a new process, from the built package, beside two peers. */
import process from "node:process";
import { root, runScript } from "../tests/support/runtime.ts";
import { median, report } from "./support/measure.ts";

const [specifier] = process.argv.slice(2);
if (specifier) {
  const started = performance.now();
  await import(specifier);
  console.log(performance.now() - started);
} else {
  const modules = {
    "@x/fetch": `${root}dist/mod.js`,
    "@x/fetch/core": `${root}dist/src/core.js`,
    ky: "ky",
    ofetch: "ofetch",
  };
  const times: Record<string, number[]> = {};
  for (let round = 0; round < 11; round++) {
    for (const [name, module] of Object.entries(modules)) {
      const { code, stdout, stderr } = await runScript(new URL(import.meta.url), {
        args: [module],
      });
      if (code !== 0) throw new Error(stderr);
      (times[name] ??= []).push(+stdout);
    }
  }
  const rows = Object.entries(times)
    .map(([name, ms]) => [name, { ms: median(ms), "of ky": median(ms) / median(times.ky!) }]);
  report("Import time", Object.fromEntries(rows));
}
