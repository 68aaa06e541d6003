import { mkdir, readFile } from "node:fs/promises";
import { dirname } from "node:path";
import process from "node:process";
import { invalid } from "../http/invalid.ts";
import type { Recorder, RecorderOptions, Recording, ReplayOptions } from "../testing/mod.ts";
import { atomicWrite } from "./atomic_write.ts";
import { absolutePath } from "./path.ts";

/** The options of {@link useCassette}. */
export interface CassetteOptions extends RecorderOptions, Omit<ReplayOptions, "name"> {
  /**
   * `"once"` records if there is no cassette yet, `"replay"` never does, and `"record"` always
   * does. With the `CI` environment variable set, each means `"replay"`. Default: `"once"`.
   */
  mode?: "once" | "replay" | "record";
}

/** A cassette that is in use. */
export interface Cassette extends AsyncDisposable {
  /** Whether requests go to the network, to be saved, rather than being replayed. */
  readonly isRecording: boolean;
  /** When it was recorded, in milliseconds since the Unix epoch, for the `now` of a `FakeClock`. */
  readonly recordedAt: number;
  /** The cassette as a standard `fetch`, for use with `install: false`. */
  readonly fetch: typeof globalThis.fetch;
  /** Ends its use, and saves it if it was recording. `await using` does the same. */
  eject(): Promise<void>;
}

/** Headers that differ on every exchange, and so are no reason to rewrite one. */
const VOLATILE =
  /^(date|age|expires|server-timing|trace(parent|state)|idempotency-key|cf-ray|.*(request|trace|correlation)-?id|.*(response-time|runtime))$/;

/** Replays the traffic that is saved at `path`, or records it there. A `.har` file is HAR. */
export async function useCassette(
  path: string | URL,
  options: CassetteOptions = {},
): Promise<Cassette> {
  const { mode = "once", redact, maxBodySize, ...replayOptions } = options;
  if (!["once", "replay", "record"].includes(mode)) {
    invalid("mode", '"once", "replay" or "record"', mode);
  }
  // Loaded on use, so that production code which imports `./fs` doesn't load the testing kit.
  const { Recorder, RecordingError } = await import("../testing/mod.ts");
  const recorder = new Recorder({ redact, maxBodySize, global: options.global });
  // A bad option is refused now, not on the run that first replays.
  recorder.replay([], { ...replayOptions, install: false });

  const isUrl = typeof path === "string" && path.startsWith("file:");
  const file = absolutePath(isUrl ? new URL(path) : path, "path");
  const bytes = await readFile(file).catch((error) => {
    if (error.code === "ENOENT") return undefined;
    throw new RecordingError(
      "ERR_RECORDING",
      `Can't read ${file}: ${error.message}`,
      undefined,
      error,
    );
  });
  const overwrites = mode === "record" && !isCi();
  let saved: Recording[] | undefined;
  try {
    saved = bytes && Recorder.parse(bytes, file);
  } catch (error) {
    if (!overwrites) throw error;
  }

  // An empty cassette is what a test leaves that failed before its first request.
  if (overwrites || (mode === "once" && !saved?.length && !isCi())) {
    if (options.install !== false) recorder.start();
    const eject = async () => {
      await recorder.settled();
      await save(file, recorder.stop(), saved, Recorder.stringify);
    };
    return cassette(true, Date.now(), recorder.wrap(), eject);
  }
  if (!saved) {
    const why = mode === "replay" ? 'the mode is "replay"' : "CI is set";
    const reason = `There is no cassette at ${file}, and none is recorded while ${why}`;
    throw new RecordingError("ERR_NO_CASSETTE", reason);
  }
  const server = recorder.replay(saved, { ...replayOptions, name: file });
  const first = saved.reduce(
    (time, { timestamp }) => Math.min(time, timestamp || time),
    Date.now(),
  );
  return cassette(false, first, server.fetch, () => Promise.resolve(server.restore()));
}

function cassette(
  isRecording: boolean,
  recordedAt: number,
  fetch: typeof globalThis.fetch,
  end: () => Promise<void>,
): Cassette {
  let ended: Promise<void> | undefined;
  const eject = () => ended ??= end();
  return { isRecording, recordedAt, fetch, eject, [Symbol.asyncDispose]: eject };
}

function isCi(): boolean {
  return !/^(|0|false)$/i.test(process.env.CI?.trim() ?? "");
}

/** Writes `fresh`, but keeps each old exchange that hasn't really changed, so a diff shows no noise. */
async function save(
  file: string,
  fresh: readonly Recording[],
  old: readonly Recording[] | undefined,
  stringify: typeof Recorder.stringify,
): Promise<void> {
  // The server was down, or the test ended early: neither may cost a good cassette or become one.
  if ((fresh.length || old?.length) && !fresh.some(({ response }) => response)) return;

  const essence = ({ request, response, fault }: Recording) =>
    stringify([{
      request: withoutVolatile(request),
      response: response && withoutVolatile(response),
      fault,
      timestamp: 0,
    }]);
  const unchanged = new Map<string, Recording[]>();
  for (const recording of old?.toReversed() ?? []) {
    const key = essence(recording);
    unchanged.get(key)?.push(recording) ?? unchanged.set(key, [recording]);
  }
  const merged = fresh.map((recording) => unchanged.get(essence(recording))?.pop() ?? recording);
  if (merged.length === old?.length && merged.every((each, index) => each === old[index])) return;

  await mkdir(dirname(file), { recursive: true });
  await atomicWrite(file, stringify(merged, /\.har$/i.test(file) ? "har" : "json"));
}

function withoutVolatile<Message extends { headers: Headers }>(message: Message): Message {
  const steady = [...message.headers].filter(([name]) => !VOLATILE.test(name));
  return { ...message, headers: new Headers(steady) };
}
