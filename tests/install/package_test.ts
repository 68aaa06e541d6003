// Installs the package outside the checkout, as a user would. The git install takes the last commit.
import assert from "node:assert/strict";
import { copyFile, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { pathToFileURL } from "node:url";
import { Hono } from "hono";
import { type Command, root, run, tool } from "../support/runtime.ts";
import { serve, type TestServer } from "../support/server.ts";
import { startBundledWorker } from "../support/workerd.ts";

const readJson = async (file: string) => JSON.parse(await readFile(join(root, file), "utf8"));
const manifest = await readJson("package.json");
const jsrManifest = await readJson("deno.json");

const api = new Hono()
  .get("/user", (c) => c.json({ name: "Ada" }))
  .get("/feed", (c) => c.body("<feed><title>First post</title></feed>"));
const EXPECTED = JSON.stringify([{ name: "Ada" }, { name: "Ada" }, true, true]);

async function succeed(command: Command, cwd: string): Promise<string> {
  const { code, stdout, stderr } = await run(command, { cwd });
  assert.equal(code, 0, `${command.join(" ")}\n${stdout}${stderr}`);
  return stdout.trim();
}

/** Re-exports entry points, so that a bundler can't drop them. */
function reexport(paths: string[]): string {
  return paths.map((path, index) => `export * as entry${index} from "@x/fetch${path.slice(1)}";`)
    .join("\n");
}

function userFiles(url: string): Record<string, string> {
  const entries = Object.keys(jsrManifest.exports);
  return {
    "package.json": JSON.stringify({ type: "module", private: true }),
    "main.ts": `${reexport(entries)}
      import { visit } from "./consumer.js";
      console.log(await visit("${url}"));`,
    "portable.js": reexport(entries.filter((path) => path !== "./fs")),
    "worker.js": `import * as entries from "./portable.js";
      import { visit } from "./consumer.js";
      export default { entries, fetch: async () => new Response(await visit("${url}")) };`,
  };
}

const sources: Record<string, (folder: string) => Promise<string>> = {
  async "the npm pack tarball"(folder) {
    await succeed(["npm", "pack", "--pack-destination", folder], root);
    return `./${(await readdir(folder)).find((name) => name.endsWith(".tgz"))}`;
  },
  "a git URL": () => Promise.resolve(`git+${pathToFileURL(join(root, ".git"))}`),
};

test("package.json and deno.json describe the same package", () => {
  const exports = Object.entries<{ bun: string }>(manifest.exports).map((
    [path, { bun }],
  ) => [path, bun]);
  assert.deepEqual(
    [manifest.name, manifest.version, Object.fromEntries(exports)],
    [jsrManifest.name, jsrManifest.version, jsrManifest.exports],
  );
});

for (const [source, locate] of Object.entries(sources)) {
  describe(`installed from ${source}`, () => {
    let folder: string, server: TestServer;
    const tsc = (...flags: string[]) =>
      succeed([
        tool("tsc"),
        "main.ts",
        "--strict",
        "--target",
        "es2022",
        "--module",
        "nodenext",
        ...flags,
      ], folder);

    before(async () => {
      server = await serve(api);
      folder = await mkdtemp(join(tmpdir(), "x-fetch-install-"));
      await copyFile(new URL("./consumer.ts", import.meta.url), join(folder, "consumer.ts"));
      for (const [name, text] of Object.entries(userFiles(server.url))) {
        await writeFile(join(folder, name), text);
      }
      const nodeTypes = `@types/node@${manifest.devDependencies["@types/node"]}`;
      await succeed([
        "npm",
        "install",
        "--no-audit",
        "--prefer-offline",
        await locate(folder),
        nodeTypes,
      ], folder);
      await tsc("--noCheck");
    });
    after(async () => {
      await server.close();
      await rm(folder, { recursive: true });
    });

    async function assertRuns(...command: Command): Promise<void> {
      assert.equal(await succeed(command, folder), EXPECTED);
    }

    test("type-checks with the DOM's types", async () =>
      void await tsc("--noEmit", "--lib", "es2022,dom"));
    // Node's types declare a response's readers as properties, which a subclass can't override.
    test("type-checks with Node's types alone, given skipLibCheck", async () =>
      void await tsc("--noEmit", "--lib", "es2022", "--skipLibCheck"));
    test("type-checks on Deno", async () =>
      void await succeed([tool("deno"), "check", "consumer.ts"], folder));
    test("runs on Node", () => assertRuns("node", "main.js"));
    test("runs on Deno, with --allow-net alone", () =>
      assertRuns(tool("deno"), "run", "--no-prompt", "--allow-net", "main.js"));

    test("bundles with plain esbuild and runs in workerd", async () => {
      const bundle = await succeed(
        [tool("esbuild"), "worker.js", "--bundle", "--format=esm"],
        folder,
      );
      await using worker = await startBundledWorker(bundle);
      assert.equal(await (await fetch(worker.url)).text(), EXPECTED);
    });

    test("runs on Bun, which doesn't build what it installs", async () => {
      await rm(join(folder, "node_modules/@x/fetch/dist"), { recursive: true });
      await assertRuns(tool("bun"), "main.js");
    });
  });
}

test("mod.ts bundles with plain esbuild and runs in workerd", async () => {
  await using server = await serve(api);
  const bundle = await succeed([
    tool("esbuild"),
    "mod.ts",
    "--bundle",
    "--format=iife",
    "--global-name=mod",
  ], root);
  await using worker = await startBundledWorker(
    `${bundle}\nexport default { fetch: () => mod.fetch("${server.url}/user") };`,
  );
  assert.deepEqual(await (await fetch(worker.url)).json(), { name: "Ada" });
});
