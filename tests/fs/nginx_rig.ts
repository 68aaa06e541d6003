/** nginx with one large file, and a child process that transfers it. For tests and the benchmark. */
import { createHash, randomBytes } from "node:crypto";
import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { startNginx } from "../support/programs.ts";
import { outcomeOf, spawnScript } from "../support/runtime.ts";

/** Writes a file in which no two mebibytes are alike, and gives its SHA-256. */
export async function writeLarge(path: string, mebibytes: number): Promise<string> {
  const block = randomBytes(2 ** 20);
  const hash = createHash("sha256");
  const file = await open(path, "w");
  for (let index = 0; index < mebibytes; index++) {
    block.writeUInt32BE(index);
    hash.update(block);
    await file.write(block);
  }
  await file.close();
  return hash.digest("hex");
}

export async function hashOf(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest("hex");
}

/** It takes a PUT too, and logs each request's status, `Range` and `Content-Length`. */
export async function serveLarge(mebibytes: number) {
  const nginx = await startNginx(({ port, dir }) =>
    `log_format brief "$status $http_range $http_content_length";
    server {
      listen 127.0.0.1:${port};
      root ${dir};
      access_log ${dir}/access.log brief;
      dav_methods PUT;
      client_max_body_size 0;
    }`
  );
  const file = join(nginx.dir, "large.bin");
  const sha256 = await writeLarge(file, mebibytes);
  return { ...nginx, file, sha256, fileUrl: `${nginx.url}/large.bin` };
}

export type Job = "download" | "upload" | "upload a form" | "bare fetch";

/** Runs `job` in a child, which halts at each quarter of a download until `atQuarter` is done. */
export async function transfer(
  args: [job: Job, url: string, path: string, sha256?: string],
  atQuarter?: (quarter: number, kill: () => void) => unknown,
) {
  const script = new URL("./transferrer.ts", import.meta.url);
  const child = spawnScript(script, { args: args as string[] });
  const outcome = outcomeOf(child);
  child.stdin!.on("error", () => {});
  for await (const line of createInterface({ input: child.stdout! })) {
    if (!/^\d$/.test(line)) continue;
    await atQuarter?.(+line, () => child.kill("SIGKILL"));
    child.stdin!.write("\n");
  }
  const { code, stdout, stderr } = await outcome;
  if (code) throw new Error(stderr);
  const report = code === 0 ? JSON.parse(stdout.trim().split("\n").at(-1)!) : {};
  return { ...report, stderr } as {
    resumed?: boolean;
    addedBytes: number;
    ms: number;
    stderr: string;
  };
}
