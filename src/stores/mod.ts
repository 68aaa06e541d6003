/**
 * Key-value stores for the cache, cookies, tokens and rate limits. `FileStore` is in `./fs`.
 *
 * @module
 */

export { MemoryStore, type MemoryStoreOptions } from "./memory.ts";
export { RedisStore, type RedisStoreOptions } from "./redis.ts";
export type { RedisClient } from "./redis_client.ts";
export type { Awaitable, Lease, Store, StoreSetOptions, StoreStats } from "./store.ts";
