/** Moving 1 GiB between nginx and the disk, each time in a new process, beside bare `fetch`. */
import assert from "node:assert/strict";
import { rm } from "node:fs/promises";
import { hashOf, serveLarge, transfer } from "../tests/fs/nginx_rig.ts";
import { folder } from "../tests/fs/support.ts";
import { median, report } from "./support/measure.ts";

const ROUNDS = 3;

await using nginx = await serveLarge(1024);
await using place = await folder();
const { fileUrl, sha256 } = nginx;

const jobs = {
  "bare fetch to a file": () => transfer(["bare fetch", fileUrl, place.path]),
  "download": () => transfer(["download", fileUrl, place.path]),
  "download, cut 3 times, with SHA-256": async () => {
    const result = await transfer(["download", fileUrl, place.path, sha256], nginx.restart);
    assert.deepEqual([result.resumed, await hashOf(place.path)], [true, sha256]);
    return result;
  },
  "upload, watched": () => transfer(["upload", `${nginx.url}/copy.bin`, nginx.file]),
  "upload a form": () => transfer(["upload a form", `${nginx.url}/copy.bin`, nginx.file]),
};

const runs: Record<string, { ms: number; addedBytes: number }[]> = {};
for (let round = 0; round < ROUNDS; round++) {
  for (const [name, job] of Object.entries(jobs)) {
    await rm(place.path, { force: true });
    (runs[name] ??= []).push(await job());
  }
}

const time = (name: string) => median(runs[name]!.map(({ ms }) => ms));
const rows = Object.entries(runs).map(([name, results]) => [name, {
  "time over bare fetch's": time(name) / time("bare fetch to a file"),
  "most MB added": Math.max(...results.map(({ addedBytes }) => addedBytes)) / 1e6,
}]);
report("1 GiB between nginx and the disk", Object.fromEntries(rows));
