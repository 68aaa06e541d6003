/** Time per call over a stub, beside the peers: what a client costs when the network is free. */
import { checked, clients, PEERS } from "./support/clients.ts";
import { interleaved, repeat, report } from "./support/measure.ts";
import { installStub, STUB_URL } from "./support/stub.ts";

const CALLS = 1000;

// A body of unknown length has to be counted through a stream, to keep maxResponseSize.
for (const declaresLength of [true, false]) {
  installStub(declaresLength);
  const jobs = Object.entries(clients(STUB_URL))
    .map(([name, get]) => [name, () => repeat(CALLS, 1, (page) => checked(get, page))]);
  const times = await interleaved(Object.fromEntries(jobs), 61);
  const fastestPeer = Math.min(...PEERS.map((name) => times[name]!));
  const rows = Object.entries(times).map(([name, time]) => [name, {
    "µs": time * 1000 / CALLS,
    "of bare fetch": time / times["bare fetch"]!,
    "of timer by hand": time / times["timer by hand"]!,
    "of fastest peer": time / fastestPeer,
  }]);
  report(
    `Time per call, ${declaresLength ? "with" : "without"} Content-Length`,
    Object.fromEntries(rows),
  );
}
