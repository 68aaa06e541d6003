import { BaseError } from "../http/errors.ts";

/** A mock has no answer: `ERR_UNMATCHED_REQUEST`, `ERR_SEQUENCE_EMPTY` or `ERR_BODY_MISSING`. */
export class MockError extends BaseError {
  /** The literal name. */
  override readonly name = "MockError";
  /** Asking again would get no answer either. */
  readonly retryable = false;
}

/** Recordings can't be read: `ERR_RECORDING`, which names the place, or `ERR_NO_CASSETTE`. */
export class RecordingError extends BaseError {
  /** The literal name. */
  override readonly name = "RecordingError";
}
