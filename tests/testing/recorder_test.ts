import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { createClient, get, post } from "../../mod.ts";
import { paginate } from "../../src/async/mod.ts";
import {
  type Answer,
  FakeClock,
  MockResponse,
  MockServer,
  Recorder,
  type RecorderOptions,
  type ReplayOptions,
} from "../../src/testing/mod.ts";
import { collect } from "../async/support.ts";
import { freePort } from "../support/programs.ts";
import { serve } from "../support/server.ts";

const API = "https://api.test";
const BINARY = Uint8Array.from({ length: 70_000 }, (_, index) => index * 7);

/** A client whose traffic with a private mock is recorded, and a way to replay the export of it. */
function recording(answer: Answer, options?: RecorderOptions) {
  const recorder = new Recorder(options);
  const fetch = recorder.wrap(new MockServer({ "*": answer }).fetch);
  const client = createClient({ baseUrl: API, fetch, clock: new FakeClock({ auto: true }) });
  const replay = (options?: ReplayOptions) => {
    const server = new Recorder().importFromJson(recorder.exportToJson(), {
      ...options,
      install: false,
    });
    return client.withOptions({ fetch: server.fetch });
  };
  return { recorder, client, replay };
}

function counter() {
  let count = 0;
  return () => ++count;
}

test("it records real and mocked traffic between start and stop, binary bodies exactly", async () => {
  await using server = await serve(async (request) => new Response(await request.arrayBuffer()));
  using recorder = new Recorder();
  await get(server.url).text();
  assert.equal(recorder.start().start().isRecording(), true);
  for (const body of [BINARY, new Blob([BINARY]), new Blob([BINARY]).stream()]) {
    assert.deepEqual(await post(server.url, body).bytes(), BINARY);
  }
  {
    using _ = MockServer.fake({ "*": BINARY });
    await post(API, BINARY).bytes();
  }
  const recordings = recorder.stop();
  await get(server.url).text();
  await server.close();

  assert.deepEqual([recorder.isRecording(), recorder.getRecordings().length], [false, 4]);
  for (const { request, response } of recordings) {
    assert.deepEqual([request.body, response?.body, response?.end], [BINARY, BINARY, undefined]);
  }
  const replaying = recorder.replay();
  assert.deepEqual(await post(server.url, BINARY).bytes(), BINARY);
  replaying.assertSentCount(1);
  recorder.reset();
  assert.deepEqual(recorder.getRecordings(), []);
  await assert.rejects(get(server.url, { retries: 0 }), { name: "NetworkError" });
});

test("a global recorder sees each hop of the runtime's fetch, and resetInstance stops it", async () => {
  await using server = await serve(({ url }) =>
    url.endsWith("/new") ? new Response("here") : Response.redirect(`${url}new`)
  );
  using recorder = new Recorder({ global: true }).start();
  assert.equal(await (await fetch(server.url)).text(), "here");
  assert.deepEqual(recorder.getRecordings().map(({ response }) => response?.status), [302, 200]);
  MockServer.resetInstance();
  assert.equal(recorder.isRecording(), false);
});

test("a stream isn't held up in either direction, and a cancel reaches its source", async () => {
  const pipe = new TransformStream();
  const writer = pipe.writable.getWriter();
  const recorder = new Recorder();
  const echo = recorder.wrap((_, { body }) => new Response(body));
  const reader = (await echo(API, { method: "POST", body: pipe.readable })).body!.getReader();
  for (const byte of [1, 2]) {
    writer.write(new Uint8Array([byte]));
    assert.deepEqual((await reader.read()).value, new Uint8Array([byte]));
  }
  await reader.cancel("enough");
  await assert.rejects(writer.closed);
  const [{ response } = assert.fail()] = recorder.getRecordings();
  assert.deepEqual([response?.body, response?.end], [new Uint8Array([1, 2]), "stall"]);
});

test("a body that is dropped or never read is recorded whole", async () => {
  const answers = MockResponse.sequence().push(503, "busy").push(200, "unread");
  const { recorder, client } = recording(answers);
  await client.get("/");
  await recorder.settled();
  const bodies = recorder.getRecordings().map(({ response }) => `${Buffer.from(response!.body)}`);
  assert.deepEqual(bodies, ["busy", "unread"]);
});

test("faults replay as they happened, and a mock's own error isn't recorded", async () => {
  const whole = MockResponse.ok("whole");
  const faults = [MockResponse.refused(), MockResponse.reset(), MockResponse.stall()];
  const { client, replay, recorder } = recording(
    MockResponse.sequence([...faults, whole.cutAfter(2), whole.stallAfter(2), whole]),
  );
  const codesOf = async (base: typeof client) => {
    const seen: unknown[] = [];
    const onRetry = ({ error }: { error?: unknown }) => {
      const { code, unsent } = error as { code: string; unsent?: boolean };
      seen.push([code, unsent]);
    };
    return [await base.get("/", { retries: 5, onRetry }).text(), seen];
  };
  const live = await codesOf(client);
  await assert.rejects(client.get("/"), { code: "ERR_SEQUENCE_EMPTY" });
  assert.deepEqual(
    recorder.getRecordings().map(({ fault, response }) => fault ?? response?.end),
    ["refused", "reset", "stall", "cut", "stall", undefined],
  );
  assert.deepEqual(await codesOf(replay()), live);
});

test("a real refusal is recorded as one", async () => {
  const recorder = new Recorder();
  await assert.rejects(recorder.wrap()(`http://127.0.0.1:${await freePort()}`));
  assert.equal(recorder.getRecordings()[0]?.fault, "refused");
});

test("repeated requests replay in order and run out, but a single one repeats", async () => {
  const { client, replay } = recording(counter());
  for (const path of "aba") await client.get(path).json();
  const replayed = replay();
  const seen = [];
  for (const path of "bbaa") seen.push(await replayed.get(path).json());
  assert.deepEqual(seen, [2, 2, 1, 3]);
  await assert.rejects(replayed.get("a"), { code: "ERR_SEQUENCE_EMPTY" });

  const repeating = replay({ repeat: true });
  for (const expected of [1, 3, 3]) assert.equal(await repeating.get("a").json(), expected);
});

test("replay tells bodies apart, but not the order of fields or a multipart boundary", async () => {
  const { client, replay, recorder } = recording(counter());
  const upload = (byte: number) => ({
    multipart: { file: new Blob([new Uint8Array([byte, 255])]) },
  });
  await client.post("/?x=1&y=2", { a: 1, b: 2 }).json();
  await client.post("/", null, { form: { a: 1, b: 2 } }).json();
  await client.post("/", null, upload(0)).json();
  await client.post("/", null, upload(1)).json();
  await client.post("/", null, upload(1)).json();
  const [, , , first, second] = recorder.getRecordings();
  assert.deepEqual(first!.request.body, second!.request.body);

  const replayed = replay();
  assert.equal(await replayed.post("/", null, upload(1)).json(), 4);
  assert.equal(await replayed.post("/", null, { form: { b: 2, a: 1 } }).json(), 2);
  assert.equal(await replayed.post("/?y=2&x=1", { b: 2, a: 1 }).json(), 1);
  await assert.rejects(replayed.post("/?x=1&y=2", { a: 1, b: 2, c: 3 }), {
    code: "ERR_UNMATCHED_REQUEST",
    message: /body\.c: expected nothing, got 3/,
  });
  assert.equal(await replay({ matchBody: false }).post("/?x=1&y=2", "other").json(), 1);
});

test("replay can ignore fields and compare headers", async () => {
  const { client, replay } = recording(counter());
  const send = (base: typeof client, nonce: number, language: string) =>
    base.post(`/?nonce=${nonce}`, { meta: { nonce } }, { headers: { "accept-language": language } })
      .json();
  await send(client, 1, "en");
  await send(client, 2, "fr");
  await assert.rejects(send(replay(), 3, "fr"), /nonce/);
  assert.equal(
    await send(replay({ ignore: ["nonce"], matchHeaders: ["Accept-Language"] }), 3, "fr"),
    2,
  );
});

test("no secret is exported, and the recording replays with other secrets", async () => {
  const { client, replay, recorder } = recording((request: Request) => {
    if (!request.url.includes("/login")) {
      return { greeting: `Hello ${request.headers.get("cookie")}` };
    }
    const cookie = { "set-cookie": "sid=hush-session; Path=/; HttpOnly" };
    return MockResponse.json({ access_token: "hush-issued", expires_in: 60 }, 200, cookie);
  }, { redact: ["x-shop"] });
  const session = async (base: typeof client, word: string) => {
    const user = base.withOptions({
      cookies: true,
      token: `${word}-bearer`,
      query: { api_key: `${word}-query` },
      headers: { "x-shop": `${word}-shop` },
      redact: { names: ["dob"], values: [`${word}-path`] },
    });
    const form = { password: `${word} password`, dob: word, user: "ann" };
    const { access_token } = await user.post("/login", null, { form }).json();
    const multipart = { pin: word, file: new Blob([BINARY]) };
    await user.post(`/bot${word}-path/files`, null, { multipart }).json();
    return await user.put(`/me/${access_token}`, { card: { cvv: 123 }, secret: word }).json();
  };
  assert.deepEqual(await session(client, "hush"), { greeting: "Hello sid=hush-session" });

  const bodies = recorder.getRecordings().map(({ request }) => Buffer.from(request.body));
  for (const text of [recorder.exportToJson(), recorder.exportToHar(), bodies.join()]) {
    assert.doesNotMatch(text, /hush/);
  }
  assert.match(recorder.exportToJson(), /"sid=\[REDACTED\]; Path=\/; HttpOnly"/);
  assert.deepEqual(await session(replay(), "other"), { greeting: "Hello sid=[REDACTED]" });
});

test("what was redacted matches one value, not the rest of the request", async () => {
  const { client, replay } = recording(counter());
  await client.get("/?api_key=first-key").json();
  await assert.rejects(replay().get("/?api_key=other&page=2"), /query\.page: expected nothing/);
  await assert.rejects(replay().get("/"), /query\.api_key/);
});

test("secrets are found in other charsets, and redact: false keeps them", async () => {
  for (const [encoding, charset] of [["latin1", "iso-8859-1"], ["utf16le", "utf-16le"]] as const) {
    const body = Buffer.from('{"name":"Zoë","token":"hush"}', encoding);
    const answer = MockResponse.ok(body, {
      "content-type": `application/json; charset=${charset}`,
    });
    for (const [redact, token] of [[undefined, "[REDACTED]"], [false, "hush"]] as const) {
      const { client, replay } = recording(answer, { redact });
      await client.get("/").text();
      assert.deepEqual(JSON.parse(await replay().get("/").text()), { name: "Zoë", token });
    }
  }
});

test("a body over maxBodySize reaches its caller, and the export says what it lacks", async () => {
  const { client, recorder } = recording(MockResponse.ok(BINARY).drip(1, 9000), {
    maxBodySize: 1e4,
  });
  assert.deepEqual(await client.get("/large").bytes(), BINARY);
  assert.throws(() => recorder.exportToJson(), {
    code: "ERR_LIMIT",
    message: /maxBodySize.*large/,
  });
});

test("bad options are refused by name", () => {
  assert.throws(() => new Recorder({ redact: { name: [] } as never }), /but got "name"/);
  assert.throws(() => new Recorder({ maxBodySize: -1 }), /"Recorder.maxBodySize"/);
  // So short a value would silently stay in the recording.
  assert.throws(() => new Recorder({ redact: { values: ["abc"] } }), /6 characters/);
  assert.throws(
    () => new Recorder().replay([], { ignore: "nonce" as never }),
    /"replay.ignore" takes a list/,
  );
  assert.throws(() => new Recorder().replay("[]" as never), /"recordings"/);
});

test("record() adds an exchange made elsewhere, hides its secrets and leaves both bodies", async () => {
  const recorder = new Recorder();
  const headers = { authorization: "Bearer a-secret-token" };
  const request = new Request(`${API}/orders`, { method: "POST", body: "one pen", headers });
  const response = new Response(BINARY, { status: 303, headers: { location: "/orders/1" } });
  await recorder.record(request, response);

  assert.equal(recorder.getRecordings().length, 1);
  assert.doesNotMatch(recorder.exportToJson(), /a-secret-token/);
  assert.equal(await request.text(), "one pen");
  assert.deepEqual(new Uint8Array(await response.arrayBuffer()), BINARY);

  const { fetch } = recorder.replay(undefined, { install: false });
  const replayed = await post(`${API}/orders`, "one pen", { fetch, redirect: "manual" });
  assert.equal(replayed.status, 303);
  assert.deepEqual(await replayed.bytes(), BINARY);
});

test("record() takes the client's own response, and refuses a body that has been read", async () => {
  const recorder = new Recorder();
  const response = await get(API, { fetch: new MockServer({ "*": "hello" }).fetch });
  await recorder.record(new Request(API), response);
  assert.equal(await response.text(), "hello");

  await assert.rejects(
    recorder.record(new Request(API), response),
    /response whose body is unread/,
  );
  assert.deepEqual(
    recorder.getRecordings().map(({ response }) => Buffer.from(response!.body).toString()),
    ["hello"],
  );
});

test("a status text in UTF-8, as Bun and browsers save it, replays and is recorded again", async () => {
  const response = { status: 200, statusText: "成功", text: "done" };
  const file = { version: 1, recordings: [{ request: { method: "GET", url: API }, response }] };
  const recorder = new Recorder();
  const fetch = recorder.wrap(new Recorder().importFromJson(file, { install: false }).fetch);
  assert.equal((await fetch(API)).clone().statusText, "成功");
  assert.equal(await get(API, { fetch }).text(), "done");
  assert.equal(recorder.getRecordings()[1]!.response!.statusText, "成功");
});

test("a list that is paged by OData's $skiptoken replays to its end", async () => {
  const graph = new MockServer((request: Request) => {
    const page = +(new URL(request.url).searchParams.get("$skiptoken")?.at(-1) ?? 0);
    return { value: [page], next: page < 2 ? `${API}/?$skiptoken=RFNwdAIAAQ${page + 1}` : null };
  });
  const list = (fetch: typeof graph.fetch) =>
    collect(paginate(createClient({ fetch }), API, { next: "next" }));
  const recorder = new Recorder();
  await list(recorder.wrap(graph.fetch));
  const replayed = new Recorder().importFromJson(recorder.exportToJson(), { install: false });
  assert.deepEqual(await list(replayed.fetch), [0, 1, 2]);
});
