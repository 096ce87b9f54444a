/** Mistakes in how tailrace was called or set up. The command line exits 2 on these, and 1 on the rest. */
const USAGE_CODES = ['INVALID_USAGE', 'INVALID_SETTING', 'INVALID_TOPOLOGY', 'INVALID_CLIENT_CONFIG'] as const;

/**
 * The stable name of what went wrong. Messages may be reworded; codes are not.
 *
 * @example
 * const worthRestarting: ErrorCode[] = ['BROKER_UNREACHABLE', 'STATE_DIRECTORY_LOCKED'];
 */
export type ErrorCode =
  | (typeof USAGE_CODES)[number]
  | 'ACCESS_DENIED'
  | 'APPLICATION_RUNNING'
  | 'BROKER_UNREACHABLE'
  | 'BROKER_REFUSED'
  | 'CORRUPT_BATCH'
  | 'DATABASE_UNFIT'
  | 'DRIVER_UNAVAILABLE'
  | 'OFFSET_OUT_OF_RANGE'
  | 'RECORD_TOO_LARGE'
  | 'RESET_FAILED'
  | 'RESTORE_UNFINISHED'
  | 'TABLE_MISMATCH'
  | 'TARGET_NOT_EMPTY'
  | 'TOPIC_MISSING'
  | 'TOPIC_MISMATCH'
  | 'TRANSACTION_INTERRUPTED'
  | 'INPUT_LOST'
  | 'INVALID_CAPTURE'
  | 'INVALID_SAVEPOINT'
  | 'INVALID_VALUE'
  | 'LISTEN_FAILED'
  | 'PROCESSING_FAILED'
  | 'QUERY_FAILED'
  | 'UNREADABLE'
  | 'INVALID_SCHEMA'
  | 'INCOMPATIBLE_SCHEMA'
  | 'SCHEMA_MISMATCH'
  | 'SCHEMA_REJECTED'
  | 'STATE_DIRECTORY_LOCKED'
  | 'STATE_DIRECTORY_FAILED'
  | 'STATE_UNAVAILABLE'
  | 'TOPOLOGY_CHANGED'
  | 'UNSUPPORTED_FORMAT'
  | 'EVICTED_REPEATEDLY';

/**
 * A failure that tailrace can explain: its message names the cause and, where there is one, the fix.
 *
 * @example
 * if (error instanceof TailraceError && error.code === 'TOPIC_MISSING') await createTopics();
 */
export class TailraceError extends Error {
  override readonly name: string = 'TailraceError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function hasCode(error: unknown, code: ErrorCode): error is TailraceError {
  return error instanceof TailraceError && error.code === code;
}

export function isUsageError(error: unknown): boolean {
  return USAGE_CODES.some((code) => hasCode(error, code));
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
