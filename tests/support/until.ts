/**
 * Waits for something outside the test to become true, with no guess at how long that takes.
 *
 *     await until(() => server.openConnections() === 0);
 */
export async function until(condition: () => unknown, limitMs = 30_000): Promise<void> {
  const deadline = performance.now() + limitMs;
  while (!await condition()) {
    if (performance.now() > deadline) throw new Error(`Not true after ${limitMs} ms: ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}
