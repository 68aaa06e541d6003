/**
 * What `atMostOnce` costs: small calls in a row to a server in another process, with and without
 * TLS. Loopback has no latency, so this is the handshakes' computing alone.
 *
 *     deno run -A bench/at_most_once.ts
 *     bun bench/at_most_once.ts
 */
import { createClient } from "../mod.ts";
import { makeCertificates } from "../tests/support/certificates.ts";
import { freePort, startNginx } from "../tests/support/programs.ts";
import { interleaved, repeat, report } from "./support/measure.ts";

const CALLS = 200;
const ROUNDS = 9;

const { ca, server } = await makeCertificates();
const securePort = await freePort();
await using nginx = await startNginx(({ port }) =>
  `server {
    listen 127.0.0.1:${port};
    listen 127.0.0.1:${securePort} ssl;
    ssl_protocols TLSv1.3;
    ssl_certificate cert.pem;
    ssl_certificate_key key.pem;
    keepalive_requests 1000000;
    return 200 $connection;
  }`, { "cert.pem": server.cert, "key.pem": server.key });

const rows: Record<string, Record<string, number>> = {};
for (const baseUrl of [nginx.url, `https://127.0.0.1:${securePort}`]) {
  for (const method of ["POST", "PUT"]) {
    await using client = createClient({ baseUrl, tls: { ca } });
    const connections = new Set<string>();
    const job = (atMostOnce: boolean) => {
      const api = client.withOptions({ atMostOnce });
      return () =>
        repeat(CALLS, 1, async () => {
          const connection = await api.request(method, "", { json: { amount: 5 } }).text();
          if (atMostOnce) connections.add(connection);
        });
    };
    const { off, on } = await interleaved({ off: job(false), on: job(true) }, ROUNDS);
    rows[`${method} ${new URL(baseUrl).protocol}`] = {
      "off, ms a call": off! / CALLS,
      "on, ms a call": on! / CALLS,
      "on / off": on! / off!,
      "connections a call, on": connections.size / (CALLS * (ROUNDS + 1)),
    };
  }
}
report("atMostOnce", rows);
