// The scripts that keep one rate limit for many processes.

/** The key that holds all calls to `origin` back. Both scripts must be given the same one. */
export function holdKey(origin: string): string {
  return `pace1:hold:${origin}`;
}

/** Books a turn by the rule of pacing/rate.ts. Takes interval, burst and credit, and gives the wait. */
export const BOOK = `local time = redis.call("TIME")
local now = time[1] * 1000 + time[2] / 1000
local held = redis.call("PTTL", KEYS[1])
local due = math.max(redis.call("GET", KEYS[2]) or 0, now + (held > 0 and held or -ARGV[3]))
redis.call("SET", KEYS[2], due + ARGV[1], "PX", math.ceil(due + ARGV[1] - now) + 1000)
return math.ceil(math.max(0, held, due - (ARGV[2] - 1) * ARGV[1] - now))`;

/** Lengthens the hold to the time given, and gives what was left of it. */
export const HOLD = `local held = redis.call("PTTL", KEYS[1])
if ARGV[1] + 0 > math.max(held, 0) then redis.call("SET", KEYS[1], 1, "PX", ARGV[1]) end
return held`;
