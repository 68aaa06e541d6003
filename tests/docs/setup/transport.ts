import { writeFile } from "node:fs/promises";
import { makeCertificates } from "../../support/certificates.ts";
import { run } from "../../support/runtime.ts";

let made: ReturnType<typeof makeCertificates> | undefined;

async function writeCertificates(): Promise<void> {
  const { ca, alice } = await (made ??= makeCertificates());
  await writeFile("ca.pem", ca);
  await writeFile("client.pem", alice.cert);
  await writeFile("plain.key", alice.key);
  const encrypt = "pkey -in plain.key -out client.key -aes256 -passout pass:secret";
  await run(["openssl", ...encrypt.split(" ")]);
}

export async function setup({ interop }): Promise<void> {
  if (interop) await writeCertificates();
  const fetch = () => Promise.resolve(Response.json({}));
  Object.assign(globalThis, { fetch, passphrase: "secret", env: { PARTNER_CERT: { fetch } } });
}
