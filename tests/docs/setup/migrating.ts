import { MockResponse, MockServer } from "../../../src/testing/mod.ts";

export function setup() {
  const mock = MockServer.fake({
    "GET /v1/users*": [{ id: 1, name: "Ada" }],
    "POST /v1/users": MockResponse.unprocessableEntity({ name: "is required" }),
    "DELETE /v1/users/404": MockResponse.notFound(),
  });
  return () => mock.restore();
}
