import { env } from "node:process";
import OpenAI from "openai";
import { z } from "zod";
import { MockServer } from "../../../src/testing/mod.ts";

export function setup() {
  const baseUrl = "https://api.example.com";
  const UserSchema = z.object({ id: z.number() });
  const secrets = { token: "example-token", apiKey: "example-key" };
  Object.assign(globalThis, { baseUrl, url: `${baseUrl}/users`, UserSchema, OpenAI, ...secrets });
  const variables = { API_URL: baseUrl, TOKEN_URL: `${baseUrl}/token`, SECRET: "example-secret" };
  Object.assign(env, variables);
  const mock = MockServer.fake({
    [`${baseUrl}/token`]: { access_token: "issued" },
    [`${baseUrl}/items`]: [{ id: 7 }],
    [`${baseUrl}/*`]: { id: 7 },
  });
  return () => {
    mock.restore();
    for (const name in variables) delete env[name];
  };
}
