/**
 * Shows the client at work.
 *
 *     npm start           calls a local API that fails and stalls on purpose
 *     npm start -- URL    calls that URL
 */
import process from "node:process";
import { type Context, Hono } from "hono";
import { createClient, isFetchError, Profiler } from "../mod.ts";
import { serve } from "../tests/support/server.ts";

const PREVIEW_LENGTH = 400;

function unreliableApi(): Hono {
  const visits = new Map<string, number>();
  const visit = ({ req }: Context) =>
    visits.set(req.path, (visits.get(req.path) ?? 0) + 1).get(req.path)!;
  const stall = () => new Promise<Response>(() => {});

  return new Hono()
    .get("/users/:id", (c) => c.json({ id: c.req.param("id"), name: "Ada" }))
    .get("/flaky", (c) => visit(c) < 3 ? c.text("Try later", 503) : c.json({ recovered: true }))
    .get(
      "/busy",
      (c) =>
        visit(c) < 2 ? c.text("Slow down", 429, { "retry-after": "1" }) : c.json({ served: true }),
    )
    .get("/sleepy", (c) => visit(c) < 2 ? stall() : c.json({ awake: true }))
    .get("/stuck", stall)
    .get("/me", (c) => c.redirect("/users/1"))
    .get("/prices", (c) => c.json({ tea: 3 }, 200, { "cache-control": "max-age=60" }))
    .post(
      "/orders/:id",
      (c) => visit(c) < 2 ? c.text("Try later", 503) : c.json({ ordered: true }, 201),
    );
}

const profiler = new Profiler();
const client = createClient({ retries: 2, debug: true, profiler });

function indented(text: unknown): string {
  return `${text}`.replace(/^/gm, "  ");
}

/** Prints a call's waterfall and its result, and tells whether it succeeded. */
async function show(title: string, call: () => Promise<string>): Promise<boolean> {
  console.log(`\n${title}`);
  try {
    const text = await call();
    console.log(indented(client.getLastDebugInfo()));
    const preview = text.length > PREVIEW_LENGTH ? `${text.slice(0, PREVIEW_LENGTH)}…` : text;
    console.log(indented(`✓ ${preview}`));
    return true;
  } catch (error) {
    if (isFetchError(error) && error.debugInfo) console.log(indented(error.debugInfo));
    console.log(indented(`✗ ${error}${isFetchError(error) ? ` [${error.code}]` : ""}`));
    return false;
  }
}

async function tour(): Promise<void> {
  await using server = await serve(unreliableApi());
  const api = client.withOptions({ baseUrl: server.url, timeout: "500ms" });
  const order = { item: "tea" };

  console.log("A local API that fails on purpose, called with 2 retries and a 500 ms timeout.");
  await show("A plain call", () => api.get("users/:id", { params: { id: 7 } }).text());
  await show("Failures are retried, with a growing delay", () => api.get("flaky").text());
  await show("Retry-After is obeyed", () => api.get("busy").text());
  await show("A stalled attempt is cut off and retried", () => api.get("sleepy").text());
  await show(
    "A deadline bounds the whole call",
    () => api.get("stuck", { deadline: "900ms" }).text(),
  );
  await show("A POST is not sent twice…", () => api.post("orders/1", order).text());
  await show(
    "…unless it has an idempotency key",
    () => api.post("orders/2", order, { idempotencyKey: true }).text(),
  );
  await show(
    "Redirects are followed, and secrets never show",
    () => api.get("me?api_key=hunter2").text(),
  );
  const cached = api.withOptions({ cache: true });
  await cached.get("prices").text();
  await show("A second call is answered by the cache", () => cached.get("prices").text());

  console.log(
    `\nAny request can be had as a command\n${
      indented(await api.toCurl("orders/3", { method: "POST", json: order, token: "hunter2" }))
    }`,
  );
  console.log(`\nThe profiler has counted every call\n${indented(profiler)}`);
}

const [url] = process.argv.slice(2);
if (url === undefined) await tour();
else if (!await show("Calling your URL", () => client.get(url).text())) process.exitCode = 1;
