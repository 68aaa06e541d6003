import type { Call, CallState } from "../options/call.ts";
import type { AuthScheme } from "../options/types.ts";
import { checkOptions } from "./checks.ts";
import { type KeyPlacement, type Placement, placement, PLACEMENT_CHECKS } from "./placement.ts";
import { type Secret, secret } from "./secrets.ts";

/** The options of {@link apiKey}. */
export interface ApiKeyOptions extends KeyPlacement {
  /** The key. */
  value: Secret;
}

/** A key in a header or in the query. */
export function apiKey(options: ApiKeyOptions): AuthScheme {
  const settings = checkOptions("apiKey", options, { ...PLACEMENT_CHECKS, value: secret }, "value");
  return keyScheme(placement("apiKey", settings), settings.value);
}

/** The scheme that puts the key that `ask` gives in `place`. */
export function keyScheme(place: Placement, ask: (call: Call) => Promise<string>): AuthScheme {
  // A function may give another key each time. The cache must be told the one that is sent.
  const pins = new WeakMap<CallState, { url: string; key: string; sent?: boolean }>();
  const pinOf = ({ state, url }: Call) =>
    pins.get(state)?.url === url ? pins.get(state) : undefined;
  return {
    async authorize(call, next) {
      const pin = pinOf(call);
      const key = pin && !pin.sent ? pin.key : await ask(call);
      if (pin) Object.assign(pin, { key, sent: true });
      return place.send(call, key, next);
    },
    async identity(call) {
      const pin = pinOf(call) ?? { url: call.url, key: await ask(call) };
      pins.set(call.state, pin);
      return JSON.stringify([place.name, pin.key]);
    },
  };
}
