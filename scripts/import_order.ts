/** Checks that the source's imports point one way, as docs/contributing.md describes. */
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import process from "node:process";
import ts from "typescript";
import { root } from "../tests/support/runtime.ts";

/** Lowest first. A part may import the parts on the lines above its own. */
const TIERS = [
  ["http"],
  ["options", "response", "transport/runtime.ts", "transport/failure.ts"],
  ["transport/send.ts", "transport/upload.ts"],
  ["pipeline"],
  ["redact", "stores"],
  ["auth", "cache", "cookies", "observe", "pacing", "progress", "transport"],
  ["client"],
  ["core.ts", "async", "stream", "testing"],
  ["fs"],
];

/** These two tiers are each one piece, whose parts know each other. */
const isMutual = (tier: number) => tier === 1 || tier === 2;

function partOf(file: string): { name: string; tier: number } {
  for (const name of [file, file.split("/")[0]!]) {
    const tier = TIERS.findIndex((names) => names.includes(name));
    if (tier >= 0) return { name, tier };
  }
  throw new Error(`src/${file} is in no tier`);
}

const source = join(root, "src");
const files = readdirSync(source, { recursive: true, encoding: "utf8" });
for (const file of files.filter((name) => name.endsWith(".ts"))) {
  const { importedFiles } = ts.preProcessFile(readFileSync(join(source, file), "utf8"));
  for (const { fileName } of importedFiles.filter(({ fileName }) => fileName.startsWith("."))) {
    const target = relative(source, join(source, dirname(file), fileName));
    const [from, to] = [partOf(file), partOf(target)];
    const allowed = from.name === to.name || to.tier < from.tier ||
      (to.tier === from.tier && isMutual(to.tier));
    // Cassettes are the one file-system part of the testing kit.
    const reachesTesting = to.name === "testing" && from.name !== "testing" &&
      !file.startsWith("fs/cassette");
    if (allowed && !reachesTesting) continue;
    console.error(`src/${file} must not import src/${target}`);
    process.exitCode = 1;
  }
}
