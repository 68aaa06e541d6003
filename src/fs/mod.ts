/**
 * Whatever needs a file system: a store, downloads, uploads, cassettes and certificates by path.
 *
 * @module
 */

export { type Cassette, type CassetteOptions, useCassette } from "./cassette.ts";
export { FileStore, type FileStoreOptions } from "./file_store.ts";
export { type CertificateFiles, readCertificates } from "./certificates.ts";
