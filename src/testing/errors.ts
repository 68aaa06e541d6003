import { BaseError } from "../http/errors.ts";

/** A mock has no answer: `ERR_UNMATCHED_REQUEST` or `ERR_SEQUENCE_EMPTY`. */
export class MockError extends BaseError {
  /** The literal name. */
  override readonly name = "MockError";
  /** Asking again would get no answer either. */
  readonly retryable = false;
}

/** A recording can't be read: `ERR_RECORDING`. The message names the place. */
export class RecordingError extends BaseError {
  /** The literal name. */
  override readonly name = "RecordingError";
}
