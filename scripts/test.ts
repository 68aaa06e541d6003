/**
 * Runs one suite on Deno, Bun and Node.
 *
 *     npm test [-- paths] [--runtime deno|bun|node]
 *     npm run test:interop [-- paths] [--runtime deno|bun|node]
 *     npm run test:install
 *
 * A file named `*_deno_test.ts`, `*_bun_test.ts` or `*_node_test.ts` runs on that runtime only.
 * Files in tests/workers/ and tests/install/ start other runtimes themselves, and run on Node only.
 */
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { root, type Runtime, RUNTIMES, testCommand } from "../tests/support/runtime.ts";

function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

function isIn(folder: string, file: string): boolean {
  return file.startsWith(join(root, "tests", folder) + sep);
}

/** The slow suites have their own commands. */
function suiteOf(file: string): string | undefined {
  return ["interop", "install"].find((folder) => isIn(folder, file));
}

function isExamples(file: string): boolean {
  return isIn("docs", file) || file.endsWith(join("interop", "manual_test.ts"));
}

function testFiles(path: string): string[] {
  if (!existsSync(path)) fail(`No such test file or folder: ${path}`);
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith("_test.ts"))
    .map((name) => join(path, name))
    .sort();
}

function runsOn(runtime: Runtime, file: string): boolean {
  if (isIn("workers", file) || isIn("install", file)) return runtime === "node";
  const only = /_(deno|bun|node)_test\.ts$/.exec(file)?.[1];
  return only === undefined || only === runtime;
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runtime: { type: "string", multiple: true },
    suite: { type: "string" },
    coverage: { type: "string" },
  },
});

const wanted: readonly string[] = values.runtime ?? RUNTIMES;
const unknown = wanted.find((name) => !RUNTIMES.includes(name as Runtime));
if (unknown !== undefined) fail(`--runtime takes deno, bun or node, not "${unknown}"`);

const files = positionals.length > 0
  ? positionals.flatMap((path) => testFiles(resolve(path)))
  : testFiles(join(root, "tests")).filter((file) => suiteOf(file) === values.suite);

const coverageFlags = values.coverage
  ? [`--coverage=${values.coverage}`, "--coverage-raw-data-only"]
  : [];

const results = RUNTIMES.filter((runtime) => wanted.includes(runtime)).flatMap((runtime) => {
  // The manual's examples don't count toward coverage: most of them assert nothing.
  const own = files.filter((file) =>
    runsOn(runtime, file) && !(values.coverage && isExamples(file))
  );
  if (own.length === 0) return [];
  console.log(`\n=== ${runtime} ===`);
  const [program, ...args] = testCommand(runtime, [...coverageFlags, ...own]);
  const { status, error } = spawnSync(program, args, { cwd: root, stdio: "inherit" });
  if (error) console.error(`Cannot start ${runtime}: ${error.message}`);
  return [{ runtime, passed: status === 0 }];
});

if (results.length === 0) fail("No test file matches");
console.log();
for (const { runtime, passed } of results) console.log(`${runtime}: ${passed ? "ok" : "FAILED"}`);
process.exitCode = results.every(({ passed }) => passed) ? 0 : 1;
