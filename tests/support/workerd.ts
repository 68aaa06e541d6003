/**
 * Bundles a Worker with esbuild and runs it in the pinned workerd, with no compatibility flag.
 * The Worker can reach loopback only, and has no `node:` modules and no Cache API.
 *
 *     await using worker = await startWorker(new URL("./my_worker.ts", import.meta.url), {
 *       bindings: { API: server.url }, // env.API in the Worker
 *     });
 *     await fetch(`${worker.url}/path`);
 */
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { type Program, startProgram } from "./programs.ts";
import { root } from "./runtime.ts";

export interface WorkerOptions {
  /** Text values of the Worker's `env`. */
  bindings?: Record<string, string>;
  compatibilityDate?: string;
}

/** One ES module, with the package's own name resolved to its source. Miniflare takes it too. */
export async function bundleWorker(entry: string | URL): Promise<string> {
  const { name, exports } = JSON.parse(await readFile(join(root, "deno.json"), "utf8"));
  const alias = Object.entries(exports).map(([path, file]) => [name + path.slice(1), file]);
  const { outputFiles } = await build({
    entryPoints: [entry instanceof URL ? fileURLToPath(entry) : entry],
    absWorkingDir: root,
    alias: Object.fromEntries(alias),
    bundle: true,
    format: "esm",
    target: "es2022",
    external: ["cloudflare:*"],
    write: false,
  });
  return outputFiles[0]!.text;
}

function config(port: number, options: WorkerOptions): string {
  const { bindings = {}, compatibilityDate = "2026-04-01" } = options;
  const texts = Object.entries(bindings)
    .map(([name, text]) => `(name = ${JSON.stringify(name)}, text = ${JSON.stringify(text)})`);
  return `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "main", worker = (
          modules = [(name = "worker.js", esModule = embed "worker.js")],
          compatibilityDate = "${compatibilityDate}",
          bindings = [${texts.join(", ")}],
          globalOutbound = "loopback",
        )),
        (name = "loopback", network = (allow = ["local"])),
      ],
      sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
    );`;
}

export async function startWorker(entry: string | URL, options?: WorkerOptions): Promise<Program> {
  return startBundledWorker(await bundleWorker(entry), options);
}

export function startBundledWorker(code: string, options: WorkerOptions = {}): Promise<Program> {
  return startProgram(createRequire(import.meta.url)("workerd").default, ({ port }) => ({
    args: ["serve", "--verbose", "config.capnp"],
    files: { "worker.js": code, "config.capnp": config(port, options) },
    // workerd answers SIGTERM by waiting for hung requests.
    stopSignal: "SIGKILL",
  }));
}
