/** The child of nginx_rig.ts. Its last line has its time, and the most memory that the job added. */
import { once } from "node:events";
import { open } from "node:fs/promises";
import process from "node:process";
import { createClient, type Progress } from "../../mod.ts";
import { download, progressBar, upload } from "../../src/fs/mod.ts";

const [job, url = "", path = "", sha256] = process.argv.slice(2);
const client = createClient();
const bar = progressBar();
let quarter = 1;

async function onDownloadProgress(progress: Progress) {
  bar(progress);
  if (quarter > 3 || progress.bytes < progress.total! * quarter / 4) return;
  console.log(`${quarter++}`);
  await once(process.stdin, "data");
}

async function bareFetch() {
  const file = await open(path, "w");
  for await (const chunk of (await fetch(url)).body!) await file.write(chunk);
  await file.sync();
  await file.close();
}

const jobs: Record<string, () => Promise<unknown>> = {
  "download": () => download(client, url, path, { sha256, onDownloadProgress }),
  "upload": () => upload(client, url, path, { onUploadProgress: bar }),
  "upload a form": () => upload(client, url, { file: path }, { method: "PUT" }),
  "bare fetch": bareFetch,
};

const before = process.memoryUsage.rss();
let most = before;
setInterval(() => most = Math.max(most, process.memoryUsage.rss()), 5);
const started = performance.now();
const { resumed } = Object(await jobs[job!]!());
console.log(
  JSON.stringify({ resumed, addedBytes: most - before, ms: performance.now() - started }),
);
process.exit();
