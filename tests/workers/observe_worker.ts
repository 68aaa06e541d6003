import { createClient, Profiler } from "../../mod.ts";

// Made at global scope, where workerd allows no timer or random value.
const profiler = new Profiler();
const messages: string[] = [];
const write = (message: string) => messages.push(message);
const logger = { debug: write, info: write, warn: write, error: write };
const api = createClient({ debug: true, profiler, logger, token: "hunter2" });

export default {
  async fetch(_request: Request, env: { API: string }): Promise<Response> {
    // That of an earlier request, whose I/O objects this one may not touch.
    const earlier = api.getLastDebugInfo()?.toCurl();
    await api.post(env.API, { password: "hunter2" }).text();
    const info = api.getLastDebugInfo();
    return Response.json({ info, earlier, messages, summary: profiler });
  },
};
