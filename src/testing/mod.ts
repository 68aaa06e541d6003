/**
 * Tests with no network and no waiting: a mock server, faults, a virtual clock, record and replay.
 *
 * @module
 */

export { MockError } from "./errors.ts";
export { FakeClock, type FakeClockOptions } from "./fake_clock.ts";
export {
  type Answer,
  type MockApp,
  type MockHandler,
  MockResponse,
  MockResponseSequence,
} from "./mock_response.ts";
export {
  type FakeOptions,
  type MockExchange,
  type MockPatterns,
  MockServer,
  type MockServerOptions,
} from "./mock_server.ts";
export type { ExpectedField, RequestDetails, RequestMatch, RequestPattern } from "./pattern.ts";
export type { MockBody } from "./reply.ts";
export type { SentRequest } from "./sent_request.ts";
