import process from "node:process";

/** Stands in for the API. It answers once, so that an example fails unless it really replays. */
export function setup() {
  const { CI } = process.env;
  delete process.env.CI;
  const answers = [Response.json({ id: 1 })];
  Object.assign(globalThis, {
    fetch: () => answers.pop() ?? Promise.reject(new RangeError("The API was called again")),
  });
  return () => CI === undefined || (process.env.CI = CI);
}
