import type { Clock } from "./clock.ts";

/** Does nothing: for rejections that no longer matter. */
export function ignore(): void {}

/**
 * Settles as `work` does, unless `signal` aborts or `ms` pass first. Then it rejects, with the
 * signal's reason or with `expired()`, and tells `stop`. It leaves no timer or listener behind.
 */
export function within<T>(
  work: Promise<T>,
  signal: AbortSignal | undefined,
  clock: Clock,
  ms: number,
  expired: () => unknown,
  stop?: (reason: unknown) => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancelTimer = ms < Infinity ? clock.after(ms, () => interrupt(expired()), true) : ignore;
    const onAbort = () => interrupt(signal!.reason);
    const release = () => {
      cancelTimer();
      if (signal) unwatch(signal, onAbort);
    };
    const interrupt = (reason: unknown) => {
      release();
      reject(reason);
      stop?.(reason);
    };
    work.then((value) => {
      release();
      resolve(value);
    }, (error) => {
      release();
      reject(error);
    });
    if (signal?.aborted) onAbort();
    else if (signal) watch(signal, onAbort);
  });
}

/** Waits `ms` milliseconds, or rejects with the signal's reason. */
export function sleep(ms: number, clock: Clock, signal?: AbortSignal): Promise<void> {
  let cancel: () => void;
  const elapsed = new Promise<void>((resolve) => cancel = clock.after(ms, resolve));
  return within(elapsed, signal, clock, Infinity, ignore, cancel!);
}

/** A signal that follows both, without a listener on `outer`, which may live for ever. */
export function either(outer: AbortSignal | undefined, inner: AbortSignal): AbortSignal {
  if (!outer) return inner;
  const sources = [outer, inner];
  // Node holds the sources weakly, and would collect an `AbortSignal.timeout` before it fires.
  return Object.assign(AbortSignal.any(sources), { sources });
}

/** Runtimes scan a signal's listeners on each add and remove, so all its waits share one. */
const watchers = new WeakMap<AbortSignal, Set<() => void>>();

function tellWatchers(this: AbortSignal): void {
  watchers.get(this)?.forEach((watcher) => watcher());
}

function watch(signal: AbortSignal, watcher: () => void): void {
  watchers.set(signal, (watchers.get(signal) ?? new Set<() => void>()).add(watcher));
  signal.addEventListener("abort", tellWatchers);
}

function unwatch(signal: AbortSignal, watcher: () => void): void {
  const all = watchers.get(signal);
  all?.delete(watcher);
  if (!all?.size) signal.removeEventListener("abort", tellWatchers);
}
