import assert from "node:assert/strict";
import { test } from "node:test";
import { Hono } from "hono";
import { hc } from "hono/client";
import { streamSSE } from "hono/streaming";
import { validator } from "hono/validator";
import OpenAI, { toFile } from "openai";
import createOpenApiClient from "openapi-fetch";
import { createClient } from "../../mod.ts";
import { serve } from "../support/server.ts";
import { until } from "../support/until.ts";

type Json<Body> = { content: { "application/json": Body } };

interface UserPaths {
  "/users/{id}": {
    get: {
      parameters: { path: { id: string } };
      responses: { 200: Json<object>; 404: Json<object> };
    };
    put: {
      parameters: { path: { id: string } };
      requestBody: Json<{ name: string }>;
      responses: { 200: Json<object> };
    };
  };
}

/** Its first PUT fails, so that a success proves that our retry sent the SDK's body again. */
function usersApi() {
  let puts = 0;
  return new Hono()
    .get("/users/:id", (c) => c.json({ missing: c.req.param("id") }, 404))
    .put("/users/:id", validator("json", (body) => body as { name: string }), (c) =>
      c.json(
        { id: c.req.param("id"), ...c.req.valid("json"), by: c.req.header("authorization") },
        ++puts === 1 ? 503 : 200,
      ));
}

const savedUser = { id: "7", name: "Ada", by: "Bearer secret" };

test("openapi-fetch gains the client's token and retries", async () => {
  await using server = await serve(usersApi());
  const { fetch } = createClient({ token: "secret", retryDelay: 1 });
  const api = createOpenApiClient<UserPaths>({ baseUrl: server.url, fetch });
  const params = { path: { id: "7" } };

  assert.deepEqual(
    (await api.PUT("/users/{id}", { params, body: { name: "Ada" } })).data,
    savedUser,
  );
  assert.deepEqual((await api.GET("/users/{id}", { params })).error, { missing: "7" });
});

test("Hono's hc gains the client's token and retries", async () => {
  await using server = await serve(usersApi());
  const { fetch } = createClient({ token: "secret", retryDelay: 1 });
  const user = hc<ReturnType<typeof usersApi>>(server.url, { fetch }).users[":id"];

  const saved = await user.$put({ param: { id: "7" }, json: { name: "Ada" } });
  assert.deepEqual([saved.status, await saved.json()], [200, savedUser]);
  const missing = await user.$get({ param: { id: "8" } });
  assert.deepEqual([missing.status, await missing.json()], [404, { missing: "8" }]);
});

function openAiAt(baseURL: string): OpenAI {
  const { fetch } = createClient({ retryDelay: 1 });
  return new OpenAI({ apiKey: "sk-test", baseURL, maxRetries: 0, fetch });
}

const chat = { model: "model", messages: [{ role: "user" as const, content: "Hello" }] };

test("openai completes a chat after a 429", async () => {
  let calls = 0;
  await using server = await serve(new Hono().post("/chat/completions", async (c) => {
    const { messages } = await c.req.json();
    if (++calls === 1) return c.json({}, 429, { "retry-after": "0" });
    const content = `${messages[0].content}, ${c.req.header("authorization")}`;
    return c.json({ choices: [{ message: { content } }] });
  }));
  const { choices } = await openAiAt(server.url).chat.completions.create(chat);
  assert.equal(choices[0]?.message.content, "Hello, Bearer sk-test");
});

test("openai gets each streamed chunk before the next is sent", async () => {
  const words = ["One", " at", " a", " time"];
  const received: unknown[] = [];
  await using server = await serve(
    new Hono().post("/chat/completions", (c) =>
      streamSSE(c, async (stream) => {
        for (const [index, content] of words.entries()) {
          await stream.writeSSE({ data: JSON.stringify({ choices: [{ delta: { content } }] }) });
          await until(() => received.length > index);
        }
        await stream.writeSSE({ data: "[DONE]" });
      })),
  );
  const stream = await openAiAt(server.url).chat.completions.create({ ...chat, stream: true });
  for await (const { choices } of stream) received.push(choices[0]?.delta.content);
  assert.deepEqual(received, words);
});

test("openai uploads a file", async () => {
  await using server = await serve(new Hono().post("/files", async (c) => {
    const file = (await c.req.formData()).get("file") as File;
    return c.json({ filename: file.name, bytes: file.size });
  }));
  const file = await toFile(new Uint8Array(1000), "batch.jsonl");
  const { filename, bytes } = await openAiAt(server.url).files.create({ file, purpose: "batch" });
  assert.deepEqual([filename, bytes], ["batch.jsonl", 1000]);
});

test("openai still throws its own errors", async () => {
  await using server = await serve(() =>
    Response.json({ error: { message: "Bad key" } }, { status: 401 })
  );
  const { completions } = openAiAt(server.url).chat;
  await assert.rejects(completions.create(chat), OpenAI.AuthenticationError);
  await assert.rejects(
    completions.create(chat, { signal: AbortSignal.abort() }),
    OpenAI.APIUserAbortError,
  );
  await server.close();
  await assert.rejects(completions.create(chat), OpenAI.APIConnectionError);
});
