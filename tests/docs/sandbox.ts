/** The surroundings in which an example of the manual runs. */
import { existsSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

export type Teardown = () => unknown;

function refuse(): never {
  throw new Error("This example calls the network: fake fetch in tests/docs/setup/<page>.ts");
}

/** Takes the network away, moves to an empty folder and runs the page's setup. */
export async function enterSandbox(page: string, interop = false): Promise<Teardown> {
  const { fetch } = globalThis;
  const globals = new Set(Object.keys(globalThis));
  const home = process.cwd();
  const folder = await mkdtemp(join(tmpdir(), "x-fetch-example-"));
  const setupFile = new URL(`./setup/${page}.ts`, import.meta.url);
  let teardown: Teardown | undefined;

  async function leave(): Promise<void> {
    try {
      await teardown?.();
    } finally {
      globalThis.fetch = fetch;
      for (const name of Object.keys(globalThis)) {
        if (!globals.has(name)) Reflect.deleteProperty(globalThis, name);
      }
      process.chdir(home);
      await rm(folder, { recursive: true, force: true });
    }
  }

  Object.assign(globalThis, { fetch: refuse });
  process.chdir(folder);
  try {
    if (existsSync(setupFile)) {
      teardown = await (await import(setupFile.href)).setup({ fetch, interop });
    }
  } catch (error) {
    await leave();
    throw error;
  }
  return leave;
}
