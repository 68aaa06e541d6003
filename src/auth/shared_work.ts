import type { Clock } from "../http/clock.ts";
import { ignore, unlessAborted } from "../http/wait.ts";
import type { Call } from "../options/call.ts";

/** What shared work needs of a call. Work outside any call makes one up. */
export type Caller = Pick<Call, "options" | "credentials" | "origin" | "signal" | "state">;

interface Run<T> {
  /** Rejects only when workerd ends the request that started it. */
  outcome: Promise<{ value: T } | { error: unknown }>;
  /** Goes up for as long as that request lives. */
  beats: number;
}

const BEAT = 1000;
/** Counted rather than timed, so that a stalled event loop doesn't pass for a dead owner. */
const MISSED_BEATS = 3;

/** Runs `callback` every `ms` milliseconds, until the returned function is called. */
export function every(ms: number, clock: Clock, callback: () => void): () => void {
  // Set as limits: a fake clock that skips waits must not race through these.
  let cancel = clock.after(ms, function tick() {
    cancel = clock.after(ms, tick, true);
    callback();
  }, true);
  return () => cancel();
}

/**
 * Work that is done once for all who need it at the same time. A caller that aborts only stops
 * waiting. On Workers the work dies with the request that started it, so each waiter watches it on
 * a timer of its own, and takes over.
 */
export class SharedWork<T> {
  #run?: Run<T>;

  /** Whether somebody has started the work and it hasn't ended. */
  get running(): boolean {
    return !!this.#run;
  }

  /** The outcome of the run in progress, or else of `work`, which must give plain data. */
  async join(caller: Caller, work: () => Promise<T>): Promise<T> {
    for (;;) {
      caller.signal?.throwIfAborted();
      const run = this.#run ??= this.#start(caller, work);
      const outcome = await watch(run, caller);
      if (outcome) return "value" in outcome ? outcome.value : Promise.reject(outcome.error);
      if (this.#run === run) this.#run = undefined;
    }
  }

  #start({ options: { clock, waitUntil } }: Caller, work: () => Promise<T>): Run<T> {
    const stopBeating = every(BEAT, clock, () => run.beats++);
    const outcome = work().then((value) => ({ value }), (error) => ({ error })).finally(() => {
      stopBeating();
      if (this.#run === run) this.#run = undefined;
    });
    const run: Run<T> = { outcome, beats: 0 };
    waitUntil?.(outcome);
    return run;
  }
}

/** The outcome of `run`, or `undefined` once its owner is gone. */
function watch<T>(run: Run<T>, { signal, options: { clock } }: Caller) {
  let stopWatching = ignore;
  const ended = new Promise<Awaited<Run<T>["outcome"]> | void>((resolve) => {
    let seen = run.beats;
    let missed = 0;
    stopWatching = every(BEAT, clock, () => {
      missed = run.beats === seen ? missed + 1 : 0;
      seen = run.beats;
      if (missed === MISSED_BEATS) resolve();
    });
    run.outcome.then(resolve, () => resolve());
  });
  return unlessAborted(ended, signal).finally(stopWatching);
}
