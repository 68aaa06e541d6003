import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import ky from "ky";
import OpenAI from "openai";
import { createClient, fetch as ourFetch, get } from "../../mod.ts";
import { FakeClock, MockError, MockResponse, MockServer } from "../../src/testing/mod.ts";
import { serve } from "../support/server.ts";

const API = "https://api.test";

test("an installed server answers every client, whenever it was made, until it is removed", async () => {
  await using server = await serve(() => new Response("real"));
  const early = createClient();
  {
    using mock = MockServer.fake({ "*": "mocked" });
    for (const call of [early.get(server.url), createClient().get(server.url), get(server.url)]) {
      assert.equal(await call.text(), "mocked");
    }
    assert.equal(await (await fetch(server.url)).text(), "real");
    mock.assertSentCount(3);
  }
  assert.equal(await early.get(server.url).text(), "real");
});

test("servers nest, can be removed in any order, and a fetch option beats them", async () => {
  const native = globalThis.fetch;
  const [first, second, third] = [1, 2, 3].map((n) =>
    MockServer.fake({ "*": n }, { global: true })
  );
  try {
    assert.equal(await get(API).json(), 3);
    assert.equal(await get(API, { fetch: new MockServer({ "*": 4 }).fetch }).json(), 4);
    second!.restore();
    third!.restore();
    third!.restore();
    assert.equal(await (await fetch(API)).json(), 1);
    first!.assertSentCount(1);
  } finally {
    MockServer.resetInstance();
  }
  assert.equal(globalThis.fetch, native);
});

test("a global server answers other people's SDKs", async () => {
  using mock = MockServer.fake({
    [`POST ${API}/chat/completions`]: { choices: [{ message: { content: "Hello" } }] },
    [`PUT ${API}/old`]: MockResponse.redirect("https://other.test/new", 307),
    "PUT https://other.test/new": { moved: true },
  }, { global: true });
  const openai = new OpenAI({ apiKey: "key", baseURL: API });
  const { choices } = await openai.chat.completions.create({ model: "m", messages: [] });
  assert.equal(choices[0]!.message.content, "Hello");
  mock.assertSent("POST *", { json: { model: "m" }, headers: { authorization: "Bearer key" } });

  const options = { json: [1], headers: { authorization: "mine" } };
  assert.deepEqual(await ky.put(`${API}/old`, options).json(), { moved: true });
  mock.assertSent("*/new", { json: [1], headers: { authorization: undefined } });
  assert.equal(await (await fetch("data:,inline")).text(), "inline");
});

test("a stray passes a global server once, also when the global fetch is ours", async () => {
  await using server = await serve(async (request) => new Response(await request.text()));
  const native = globalThis.fetch;
  try {
    for (globalThis.fetch of [native, ourFetch]) {
      using mock = MockServer.fake({}, { global: true }).allowStrayRequests();
      for (const send of [fetch, ourFetch]) {
        const body = new Blob(["streamed"]).stream();
        assert.equal(await (await send(server.url, { method: "POST", body })).text(), "streamed");
      }
      mock.assertSent("POST *", { body: "streamed" }, 2);
    }
  } finally {
    globalThis.fetch = native;
  }
});

test("only the allowed strays get through, until they are prevented", async () => {
  await using server = await serve(() => new Response("real"));
  using mock = MockServer.fake({ "*/mocked": "mocked" }).allowStrayRequests(["*/open", "*/mocked"]);
  assert.equal(await get(`${server.url}/open`).text(), "real");
  assert.equal(await get(`${server.url}/mocked`).text(), "mocked");
  await assert.rejects(get(`${server.url}/closed`), MockError);
  mock.preventStrayRequests();
  await assert.rejects(get(`${server.url}/open`), MockError);
});

test("with no patterns it answers an empty 200, unless strays are prevented", async () => {
  using mock = MockServer.fake();
  const response = await get(API);
  assert.deepEqual([response.status, await response.text()], [200, ""]);
  mock.preventStrayRequests();
  await assert.rejects(get(API), /no patterns/);
});

test("an unmatched request is never retried, and is told how the nearest pattern differs", async () => {
  const mock = new MockServer({ [`GET ${API}/users/*`]: 1, [`GET ${API}/orders`]: 2 })
    .on({ url: "PUT */stock", json: { item: { sku: "a1" } } }, 3);
  const client = createClient({ baseUrl: API, fetch: mock.fetch, retries: 3, retryOn: () => true });
  const cases: [Promise<unknown>, RegExp][] = [
    [client.get("user/1"), /pattern: GET \S+users\/\*\n.*url: expected .*got ".*user\/1"/],
    [client.delete("orders"), /\/orders\n.*method: expected "GET", got "DELETE"/],
    [client.get("orders?page=2"), /the query counts/],
    [client.put("stock", { item: { sku: "b2" } }), /json\.item\.sku: expected "a1", got "b2"/],
  ];
  await Promise.all(
    cases.map(([call, message]) =>
      assert.rejects(call, {
        name: "MockError",
        code: "ERR_UNMATCHED_REQUEST",
        attempts: 1,
        message,
      })
    ),
  );
  mock.assertSentCount(cases.length);
});

test("no secret shows in an unmatched request's error or a failed assertion", async () => {
  const mock = new MockServer([[{ headers: { authorization: "Bearer hush-wanted" } }, 1]]);
  const client = createClient({ fetch: mock.fetch, token: "hush-token", redact: ["dob"] });
  const body = { password: "hush-password", dob: "hush-date", again: "hush-token" };
  const error = await client.post(`${API}/?api_key=hush-key`, body).catch((error) => error);
  assert.match(error.message, /headers\.authorization/);
  assert.doesNotMatch(inspect(error) + JSON.stringify(error), /hush/);
  assert.throws(() => mock.assertSent("*", { json: { dob: "hush-other" } }), (error: Error) => {
    assert.match(error.message, /json\.dob/);
    return !/hush/.test(error.message);
  });
  await mock.fetch(`${API}/sdk`, { method: "POST", body: '{"pin":"hush"}' }).catch(() => {});
  assert.throws(() => mock.assertSent("*/sdk", { body: "" }), /^(?!.*hush).*body: expected/s);
});

test("retries, the cache, cookies and auth really run above it", async () => {
  const clock = new FakeClock({ auto: true });
  using mock = MockServer.fake({
    "*/login": MockResponse.redirect("/me", 302, { "set-cookie": "sid=1" }),
    "*/me": MockResponse.sequence().pushResponse(MockResponse.reset())
      .whenEmpty(MockResponse.json({ id: 1 }, 200, { "cache-control": "max-age=60" })),
  });
  const client = createClient({
    baseUrl: API,
    clock,
    cache: true,
    cookies: true,
    token: () => "t",
  });
  await client.post("login").json();
  mock.assertSent("GET */me", { headers: { cookie: "sid=1", authorization: "Bearer t" } }, 2);
  assert.equal((await client.get("me")).cacheStatus, "HIT");
  await clock.advance("61s");
  await client.get("me").json();
  mock.assertSent("*/me", 3);
});

test("every kind of body can be asserted on at once", async () => {
  const mock = new MockServer({ "*": MockResponse.created() });
  const client = createClient({ fetch: mock.fetch });
  await client.post(API, new Blob(['{"a":1}']));
  await client.post(API, new Blob(['{"a":1}']).stream());
  await client.post(API, new TextEncoder().encode('xx{"a":1}').subarray(2));
  await mock.fetch(new Request(API, { method: "POST", body: '{"a":1}' }));
  mock.assertSent("POST *", { json: { a: 1 } }, 4);
  const [{ request, response } = assert.fail()] = mock.recorded();
  assert.deepEqual([request.text, request.bytes.length, response?.status], ['{"a":1}', 7, 201]);
});

test("requests are listed in the order of sending, however long their bodies take", async () => {
  const mock = new MockServer();
  const slow = new ReadableStream({ start: (stream) => void setTimeout(() => stream.close(), 10) });
  await Promise.all([
    mock.fetch(`${API}/1`, { method: "PUT", body: slow }),
    mock.fetch(`${API}/2`),
  ]);
  assert.deepEqual(mock.recorded().map(({ request }) => request.url.at(-1)), ["1", "2"]);
});

test("assertions throw plain errors that list what was sent", async () => {
  const mock = new MockServer();
  mock.assertNothingSent();
  assert.throws(() => mock.assertSent("*"), /found none\nNothing was sent/);
  await createClient({ fetch: mock.fetch }).post(`${API}/orders`, { sku: "a1" });

  mock.assertSent("POST */orders", { json: { sku: "a1" } });
  mock.assertNotSent("*/orders", { json: { sku: "b2" } });
  const failures: [() => void, RegExp][] = [
    [() => mock.assertSent("*/orders", { json: { sku: "b2" } }), /sku: expected "b2", got "a1"/],
    [() => mock.assertSent("*/orders", 2), /Expected 2 requests like \*\/orders, but found 1/],
    [() => mock.assertNotSent(/orders/), /Expected no requests like \/orders\//],
    [() => mock.assertSentCount(2), /Expected 2 requests, but found 1/],
    [() => mock.assertNothingSent(), /Expected no requests/],
  ];
  for (const [assertion, message] of failures) {
    assert.throws(assertion, { name: "Error", message });
    assert.throws(assertion, /1\. POST https:\/\/api\.test\/orders \{"sku":"a1"\}/);
  }
});

test("a test that is async is refused, since its promise would always pass", async () => {
  const mock = new MockServer();
  await mock.fetch(API);
  assert.throws(() => mock.assertSent(() => Promise.resolve(false)), /not a promise/);
  assert.throws(
    () => mock.assertSent("*", { body: (() => Promise.resolve(false)) as never }),
    /promise/,
  );
});

test("a long list is cut short, but keeps the nearest miss", async () => {
  const mock = new MockServer();
  for (let n = 1; n <= 30; n++) await mock.fetch(`${API}/${n === 25 ? "order" : n}`);
  assert.throws(() => mock.assertSent("*/orders"), /25\. GET \S+order\n.*\n {2}and 9 more$/);
});

test("assertAllUsed names unused patterns and unfinished sequences", async () => {
  const mock = new MockServer({ "*/a": MockResponse.sequence([1, 2]).loop(), "*/b": 3 });
  await mock.fetch(`${API}/a`);
  assert.throws(() => mock.assertAllUsed(), /\*\/a \(1 of 2 served\)\n {2}\*\/b\n/);
  for (const path of "aab") await mock.fetch(`${API}/${path}`);
  mock.assertAllUsed();
});

test("requests are answered but not noted while recording is stopped", async () => {
  const mock = new MockServer().stopRecording();
  await mock.fetch(`${API}/a`);
  assert.throws(() => mock.assertSent("*/a"), /Recording is stopped/);
  await mock.startRecording().fetch(`${API}/b`);
  mock.assertSentCount(1);
});
