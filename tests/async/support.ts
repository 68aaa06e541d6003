/** Tasks and responses that show what was done to them. */

/** Lets every pending promise callback run. */
export const settle = () => new Promise((resolve) => setTimeout(resolve, 0));

/** A task that ends when the test says so. */
export function manual<T = unknown>() {
  let resolve!: (value: T) => void;
  let reject!: (reason: unknown) => void;
  const promise = new Promise<T>((...settlers) => [resolve, reject] = settlers);
  const task = {
    promise,
    resolve,
    reject,
    signal: undefined as AbortSignal | undefined,
    run: ({ signal }: { signal: AbortSignal }) => {
      task.signal = signal;
      return promise;
    },
  };
  return task;
}

/** A response whose body never ends, and which tells when it is cancelled. */
export function endless(status = 200) {
  const body = new ReadableStream({ cancel: () => void (watched.cancelled = true) });
  const watched = { response: new Response(body, { status }), cancelled: false };
  return watched;
}

export async function collect<T>(items: AsyncIterable<T>, into: T[] = []) {
  for await (const item of items) into.push(item);
  return into;
}

export const range = (length: number, from = 0) => Array.from({ length }, (_, i) => from + i);
