/**
 * A private CA, with a certificate for loopback servers and two for clients, made by openssl.
 *
 *     const { ca, server, alice, bob } = await makeCertificates(); // alice.cert, alice.key
 */
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "./runtime.ts";

export type KeyPair = { cert: string; key: string };
export type Certificates = { ca: string; server: KeyPair; alice: KeyPair; bob: KeyPair };

export async function makeCertificates(): Promise<Certificates> {
  const cwd = await mkdtemp(join(tmpdir(), "x-fetch-ca-"));
  const read = (file: string) => readFile(join(cwd, file), "utf8");

  async function make(name: string, extra = ""): Promise<KeyPair> {
    const args = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2
      -subj /CN=${name} -keyout ${name}.key -out ${name}.pem ${extra}`.trim().split(/\s+/);
    const { code, stderr } = await run(["openssl", ...args], { cwd });
    if (code !== 0) throw new Error(`openssl failed:\n${stderr}`);
    return { cert: await read(`${name}.pem`), key: await read(`${name}.key`) };
  }

  const signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE";
  try {
    return {
      ca: (await make("ca")).cert,
      server: await make("server", `${signed} -addext subjectAltName=DNS:localhost,IP:127.0.0.1`),
      alice: await make("alice", signed),
      bob: await make("bob", signed),
    };
  } finally {
    await rm(cwd, { recursive: true });
  }
}
