import { once } from "node:events";
import { type Runtime, spawnScript } from "../../tests/support/runtime.ts";

/** Starts a server script that prints its URL and stops when its input closes. */
export async function serveElsewhere(script: URL, runtime: Runtime, args: string[] = []) {
  const child = spawnScript(script, { runtime, args });
  child.stderr!.on("data", (text) => console.error(`${text}`));
  const [line] = await once(child.stdout!, "data");
  return {
    url: `${line}`.trim(),
    async [Symbol.asyncDispose]() {
      child.stdin!.end();
      await once(child, "close");
    },
  };
}

/** The API of the loopback benchmarks. It is on Bun for both runtimes, so that it keeps up. */
export const serveApi = (...args: string[]) =>
  serveElsewhere(new URL("./api_server.ts", import.meta.url), "bun", args);
