/** Has Chromium's own DevTools save a HAR of a local page, as its "Export HAR" button does. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { WebSocket } from "undici";
import { Recorder } from "../../src/testing/mod.ts";
import { startProgram } from "../support/programs.ts";
import { serve } from "../support/server.ts";
import { until } from "../support/until.ts";
import { assertReplaysPage, browserPage } from "../testing/browser_page.ts";

function startChromium() {
  return startProgram("chromium", ({ port, dir }) => ({
    args: [
      "--headless",
      "--no-sandbox",
      "--no-proxy-server",
      "--disable-background-networking",
      "--disable-component-update",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      `--remote-debugging-port=${port}`,
      `--remote-allow-origins=http://127.0.0.1:${port}`,
      `--user-data-dir=${dir}`,
      "about:blank",
    ],
  }));
}

async function openTab(browser: string, url: string): Promise<string> {
  const response = await fetch(`${browser}/json/new?${encodeURIComponent(url)}`, { method: "PUT" });
  return (await response.json()).webSocketDebuggerUrl;
}

/** Runs the body of an async function in a tab. */
async function evaluate(tab: string, body: string): Promise<string | undefined> {
  const socket = new WebSocket(tab);
  await once(socket, "open");
  const params = { expression: `(async () => { ${body} })()`, awaitPromise: true };
  socket.send(JSON.stringify({ id: 1, method: "Runtime.evaluate", params }));
  const [{ data }] = await once(socket, "message");
  socket.close();
  const { result } = JSON.parse(data);
  assert.equal(result?.exceptionDetails, undefined, data);
  return result?.result.value;
}

const LOG = `(await import("./models/logs/logs.js")).NetworkLog.NetworkLog.instance()`;

test("a HAR that Chromium saved of a page replays that page's requests", async () => {
  let isDone = false;
  await using site = await serve(browserPage(() => isDone = true));
  await using chromium = await startChromium();
  const page = await openTab(chromium.url, "about:blank");
  const devtools = await openTab(
    chromium.url,
    `${chromium.url}/devtools/inspector.html?panel=network&ws=${page.slice("ws://".length)}`,
  );
  const isListening = `return !!document.querySelector(".panel.network")`;
  await until(async () => !!await evaluate(devtools, isListening));

  await evaluate(page, `location.href = ${JSON.stringify(site.url)}`);
  const hasLast = `return ${LOG}.requests().some((r) => r.url().endsWith("/done") && r.finished)`;
  await until(async () => isDone && !!await evaluate(devtools, hasLast));
  const har = await evaluate(
    devtools,
    `const { Writer } = await import("./models/har/har.js");
    const { Progress } = await import("./core/common/common.js");
    let text = "";
    const file = { write: async (piece) => void (text += piece), close: async () => {} };
    await Writer.Writer.write(file, ${LOG}.requests(), { sanitize: false }, new Progress.Progress());
    return text;`,
  );
  await site.close();

  assert.equal(JSON.parse(har!).log.creator.name, "WebInspector");
  const recorder = new Recorder();
  await assertReplaysPage(recorder.importFromJson(har!, { install: false }), site.url);
  // Once more from our own export of it, with its secrets hidden.
  const exported = recorder.exportToJson();
  assert.doesNotMatch(exported, /horse|0123456789abcdef/);
  await assertReplaysPage(new Recorder().importFromJson(exported, { install: false }), site.url);
});
