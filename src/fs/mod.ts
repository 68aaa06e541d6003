/**
 * Whatever needs a file system: a store, downloads, uploads, cassettes and certificates by path.
 *
 * @module
 */

export { type Cassette, type CassetteOptions, useCassette } from "./cassette.ts";
export { FileStore, type FileStoreOptions } from "./file_store.ts";
export { type CertificateFiles, readCertificates } from "./certificates.ts";
export { ChecksumError, download, type Downloaded, type DownloadOptions } from "./download.ts";
export { FileChangedError } from "./file_body.ts";
export { progressBar, type ProgressBarOptions, type Terminal } from "./progress_bar.ts";
export { type FormFile, type FormFiles, upload, type UploadOptions } from "./upload.ts";
