/** The static checks: `npm run check`. Every one runs, and the failures are listed at the end. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { type Command, root, run, tool } from "../tests/support/runtime.ts";

const read = (file: string) => readFileSync(join(root, file), "utf8");
const entryPoints = Object.values<string>(JSON.parse(read("deno.json")).exports);

/** Resolves to what is wrong, if anything is. */
type Check = () => Promise<string | undefined> | string | undefined;

function passes(...command: Command): Check {
  return async () => {
    const { code, stdout, stderr } = await run(command, { cwd: root });
    return code === 0 ? undefined : stdout + stderr;
  };
}

const script = (name: string) =>
  passes("node", "--import", "./scripts/node_loader.mjs", `scripts/${name}`);

const checks: Record<string, Check> = {
  "format": passes(tool("deno"), "fmt", "--check"),
  "lint": passes(tool("deno"), "lint"),
  "types, by Deno": passes(tool("deno"), "check", ...entryPoints),
  "types, by tsc": passes(tool("tsc"), "--project", "tsconfig.build.json", "--noEmit"),
  "doc comments": passes(tool("deno"), "doc", "--lint", ...entryPoints),
  "publishing": passes(tool("deno"), "publish", "--dry-run", "--allow-dirty"),
  "imports point one way": script("import_order.ts"),
  "public API": script("api.ts"),
  // An address would tie every install to the registry mirror of whoever wrote the lockfile.
  "no download address in the lockfile": () => /"resolved":.*/.exec(read("package-lock.json"))?.[0],
};

const failed: string[] = [];
for (const [name, check] of Object.entries(checks)) {
  const problem = await check();
  console.log(problem === undefined ? `ok      ${name}` : `FAILED  ${name}\n${problem}`);
  if (problem !== undefined) failed.push(name);
}
if (failed.length > 0) {
  console.error(`\nFailed: ${failed.join("; ")}`);
  process.exitCode = 1;
}
