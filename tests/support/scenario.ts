/**
 * A check that runs the same on Deno, Bun, Node and inside workerd, which has no test runner.
 * A scenario returns plain data, and the test that drives it compares that with `expected`.
 *
 *     export const scenarios = [{ name: "…", run: ({ httpbin }) => …, expected: 200 }];
 *     export default scenarioWorker(scenarios);
 *
 *     assert.deepEqual(await scenario.run(input), scenario.expected);
 *     assert.deepEqual(await runInWorker(worker, scenario.name, input), scenario.expected);
 */
export interface Scenario<Input> {
  name: string;
  /** Its input and its result must survive JSON. */
  run(input: Input): Promise<unknown>;
  expected: unknown;
}

/** A Worker that runs the scenario which each request names. */
export function scenarioWorker<Input>(scenarios: Scenario<Input>[]) {
  return {
    async fetch(request: Request): Promise<Response> {
      const { name, input } = await request.json();
      try {
        return Response.json(await scenarios.find((each) => each.name === name)!.run(input));
      } catch (error) {
        return new Response(`${name}: ${(error as Error).stack ?? error}`, { status: 500 });
      }
    },
  };
}

export async function runInWorker(
  worker: { url: string },
  name: string,
  input: unknown,
): Promise<unknown> {
  const response = await fetch(worker.url, {
    method: "POST",
    body: JSON.stringify({ name, input }),
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
