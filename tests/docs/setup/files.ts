import { writeFile } from "node:fs/promises";
import { MockServer } from "../../../src/testing/mod.ts";
import { sha256 } from "../../fs/support.ts";

export async function setup() {
  await writeFile("backup.tar", "backup");
  await writeFile("report.csv", "a,b\n");
  const mock = new MockServer({
    "GET */disk.iso": "image",
    "GET */disk.iso.sha256": `${sha256("image")}  disk.iso\n`,
    "PUT */backups/monday": {},
    "POST */reports": async (request: Request) =>
      Response.json([...(await request.formData()).keys()]),
  });
  Object.assign(globalThis, { fetch: mock.fetch });
}
