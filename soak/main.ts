/**
 * Shows that the client lasts: under load against a failing server, and at each of its limits.
 * Every run is a process of its own, on loopback. It needs Linux, to measure their memory.
 *
 *     npm run soak
 *     npm run soak -- --short                    fewer calls, and no slow trials
 *     npm run soak -- --runtime bun --seed 7
 *     npm run soak -- --only maxLineSize         the runs with this in their names
 */
import process from "node:process";
import { parseArgs } from "node:util";
import { serveElsewhere } from "../bench/support/other_process.ts";
import { type Runtime, RUNTIMES } from "../tests/support/runtime.ts";
import { runTrial } from "./limits/run.ts";
import { TRIALS } from "./limits/trials.ts";
import { runLoad } from "./load/run.ts";
import { announce, type Verdict } from "./verdict.ts";

const { values } = parseArgs({
  options: {
    short: { type: "boolean", default: false },
    runtime: { type: "string", multiple: true, default: [...RUNTIMES] },
    seed: { type: "string", default: "1" },
    only: { type: "string", default: "" },
  },
});
const { short, only } = values;
const runtimes = values.runtime as Runtime[];
const seed = Number(values.seed);
if (!Number.isInteger(seed)) throw new TypeError(`--seed takes a whole number, not ${values.seed}`);
for (const runtime of runtimes) {
  if (!RUNTIMES.includes(runtime)) {
    throw new TypeError(`--runtime takes ${RUNTIMES.join(", ")}, not ${runtime}`);
  }
}

await using server = await serveElsewhere(new URL("limits/server.ts", import.meta.url), "node");

const runs = new Map<string, () => Promise<Verdict>>();
for (const runtime of runtimes) {
  for (const [name, { on = RUNTIMES, slow }] of Object.entries(TRIALS)) {
    if (!on.includes(runtime) || (short && slow)) continue;
    runs.set(`${runtime}, limit: ${name}`, () => runTrial(name, runtime, server.url));
  }
  const calls = short ? 6000 : 200_000;
  for (const sharedSignal of short ? [true] : [false, true]) {
    const name = `${runtime}, load: ${calls} calls, ${sharedSignal ? "one" : "no"} signal`;
    runs.set(name, () => runLoad({ runtime, seed, calls, sharedSignal }));
  }
}

const chosen = [...runs].filter(([name]) => name.includes(only));
if (!chosen.length) throw new TypeError(`No run has "${only}" in its name`);
let passed = 0;
for (const [name, run] of chosen) if (announce(name, await run())) passed++;
console.log(`\n${passed} of ${chosen.length} runs passed`);
if (passed < chosen.length) process.exitCode = 1;
