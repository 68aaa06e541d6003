/**
 * Whatever needs a file system: a store, downloads, uploads, cassettes and certificates by path.
 *
 * @module
 */

export { FileStore, type FileStoreOptions } from "./file_store.ts";
