import { MockServer } from "../../../src/testing/mod.ts";

export function setup() {
  const mock = MockServer.fake({ "GET /users?page=2": { data: [{ name: "Ada" }] } });
  return () => mock.restore();
}
