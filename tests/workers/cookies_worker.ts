import { createClient } from "../../mod.ts";

const client = createClient({ cookies: true });

export default {
  async fetch(_request: Request, env: { API: string }): Promise<Response> {
    await client.get(env.API).text();
    return Response.json(client.getCookieJar());
  },
};
