/** Timing for the benchmarks: interleaved rounds, medians, and ratios within one run. */
import { runtime } from "../../tests/support/runtime.ts";

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1]!;
}

/**
 * The median milliseconds of each job, after one round to warm up. The order is shuffled each
 * round, or one job would always pay for collecting the same neighbour's garbage.
 */
export async function interleaved(
  jobs: Record<string, () => Promise<unknown>>,
  rounds: number,
): Promise<Record<string, number>> {
  const names = Object.keys(jobs);
  const times = new Map(names.map((name) => [name, [] as number[]]));
  for (let round = 0; round <= rounds; round++) {
    const shuffled = names.map((name) => ({ name, place: Math.random() }));
    for (const { name } of shuffled.sort((a, b) => a.place - b.place)) {
      // Lets the previous job's timers and finalizers run outside this one's time.
      await new Promise((resolve) => setTimeout(resolve, 5));
      const started = performance.now();
      await jobs[name]!();
      if (round > 0) times.get(name)!.push(performance.now() - started);
    }
  }
  return Object.fromEntries(names.map((name) => [name, median(times.get(name)!)]));
}

/** Makes `calls` calls, `callers` at a time. */
export async function repeat(
  calls: number,
  callers: number,
  call: (index: number) => Promise<unknown>,
): Promise<void> {
  let next = 0;
  await Promise.all(Array.from({ length: callers }, async () => {
    while (next < calls) await call(next++);
  }));
}

/** Prints rows of figures under a title. */
export function report(title: string, rows: Record<string, Record<string, number>>): void {
  const rounded = (row: Record<string, number>) =>
    Object.fromEntries(Object.entries(row).map(([column, n]) => [column, +n.toPrecision(3)]));
  console.log(`\n${title} (${runtime})`);
  console.table(
    Object.fromEntries(Object.entries(rows).map(([name, row]) => [name, rounded(row)])),
  );
}
