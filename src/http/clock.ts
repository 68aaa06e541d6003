/** The source of time and jitter for every wait and expiry in the client. */
export interface Clock {
  /** Milliseconds since the Unix epoch. */
  now(): number;
  /**
   * Runs `callback` after `ms` milliseconds, and returns a function that cancels it. `isLimit` marks
   * a timer that only bounds other work, which a virtual clock shouldn't hurry to.
   */
  after(ms: number, callback: () => void, isLimit?: boolean): () => void;
  /** A number from 0 up to 1, for jitter. */
  random(): number;
}

/** A longer delay makes `setTimeout` fire at once. It is nearly 25 days. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** The platform's own time. Globals are looked up on use, so a test runner's fake timers work. */
export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, Math.min(ms, LONGEST_TIMER));
    return () => clearTimeout(timer);
  },
  random: () => Math.random(),
};
