/**
 * Shows the client at work.
 *
 *     npm start           calls a local API that fails and stalls on purpose
 *     npm start -- URL    calls that URL
 */
import process from "node:process";
import { type Context, Hono } from "hono";
import { createClient, isFetchError } from "../mod.ts";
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
    .post(
      "/orders/:id",
      (c) => visit(c) < 2 ? c.text("Try later", 503) : c.json({ ordered: true }, 201),
    );
}

let startedAt = 0;

function note(text: string): void {
  console.log(`${(performance.now() - startedAt).toFixed(0).padStart(6)} ms  ${text}`);
}

/** Prints each attempt as it ends. */
const client = createClient({ retries: 2 }).useWire(async (call, next) => {
  const request = `${call.method} ${new URL(call.url).pathname}`;
  try {
    const response = await next(call);
    note(`${request} → ${response.status}`);
    return response;
  } catch (error) {
    note(`${request} → ${(error as Error).name}`);
    throw error;
  }
});

/** Tells whether the call succeeded. */
async function show(title: string, call: () => Promise<string>): Promise<boolean> {
  console.log(`\n${title}`);
  startedAt = performance.now();
  try {
    const text = await call();
    note(`✓ ${text.length > PREVIEW_LENGTH ? `${text.slice(0, PREVIEW_LENGTH)}…` : text}`);
    return true;
  } catch (error) {
    note(`✗ ${error}${isFetchError(error) ? ` [${error.code}]` : ""}`);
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
}

const [url] = process.argv.slice(2);
if (url === undefined) await tour();
else if (!await show("Calling your URL", () => client.get(url).text())) process.exitCode = 1;
