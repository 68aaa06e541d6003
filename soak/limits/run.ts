/** One trial in a process of its own, with its memory capped. */
import type { Runtime } from "../../tests/support/runtime.ts";
import { GC_FLAGS, MB } from "../memory.ts";
import type { Verdict } from "../verdict.ts";
import { watch } from "../watch.ts";
import { TRIALS } from "./trials.ts";

export async function runTrial(name: string, runtime: Runtime, server: string): Promise<Verdict> {
  const { cap = 400 } = TRIALS[name]!;
  const { problem, peak, stdout } = await watch(
    new URL("client.ts", import.meta.url),
    { runtime, args: [server, name], flags: GC_FLAGS[runtime] },
    { memory: cap * MB, seconds: 180 },
  );
  const failure = problem ?? (stdout ? undefined : "It ended before the trial did");
  return { figures: `${Math.round(peak / MB)} of ${cap} MB`, problems: failure ? [failure] : [] };
}
