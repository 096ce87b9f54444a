import { type ErrorCode, TailraceError } from '../../errors.ts';
import { protocolErrors, protocolErrorsCodesById } from './library.ts';

/** The broker could not be reached, or went away. It may or may not have acted on the request. */
export class ConnectionLost extends Error {}

/** An error code in a broker's reply, under its name in the protocol. */
export class Refusal extends Error {
  readonly id: string;
  readonly retriable: boolean;
  readonly response: unknown;

  constructor(id: string, detail?: string | null, response?: unknown) {
    super(`${id}: ${detail || protocolErrors[id]?.message || 'The error is unknown.'}`);
    this.id = id;
    this.response = response;
    // A broker that calls a batch corrupt will say so again.
    this.retriable = id === 'BROKER_NOT_AVAILABLE' || (id !== 'CORRUPT_MESSAGE' && protocolErrors[id]?.canRetry);
  }
}

export function errorId(code: number): string {
  return protocolErrorsCodesById[code] ?? `ERROR_${code}`;
}

export function isRefusal(error: unknown, ...ids: string[]): error is Refusal {
  return error instanceof Refusal && ids.includes(error.id);
}

export function isTransient(error: unknown): boolean {
  return error instanceof ConnectionLost || (error instanceof Refusal && error.retriable);
}

/** Whether the failure suggests that a leader or coordinator has moved, and not that it is busy. */
export function isMisrouted(error: unknown): boolean {
  const busy = [
    'CONCURRENT_TRANSACTIONS',
    'UNSTABLE_OFFSET_COMMIT',
    'COORDINATOR_LOAD_IN_PROGRESS',
    'ILLEGAL_GENERATION',
  ];
  return !isRefusal(error, ...busy);
}

const ADVICE: readonly (readonly [ids: RegExp, code: ErrorCode, fix: string])[] = [
  [/AUTHORIZATION_FAILED$/, 'ACCESS_DENIED', "Grant this principal access in the cluster's ACLs."],
  [/^RECORD_LIST_TOO_LARGE$/, 'RECORD_TOO_LARGE', "Raise the topic's segment.bytes."],
  [/^INCONSISTENT_GROUP_PROTOCOL$/, 'BROKER_REFUSED', 'Run every instance of an application on the same driver.'],
  [/^INVALID_TRANSACTION_TIMEOUT$/, 'BROKER_REFUSED', 'Lower the client property transaction.timeout.ms.'],
  [/^NON_EMPTY_GROUP$/, 'BROKER_REFUSED', 'Stop its members first.'],
];

/** Words a refusal for the user. `action` completes "Kafka refused to". */
export function explain<Failure>(error: Failure, action: string): Failure | TailraceError {
  if (!(error instanceof Refusal)) return error;
  const [, code = 'BROKER_REFUSED', fix = ''] = ADVICE.find(([ids]) => ids.test(error.id)) ?? [];
  return new TailraceError(code, `Kafka refused to ${action}. ${error.message} ${fix}`.trim(), { cause: error });
}

export function describeStall({ id, message }: Refusal): string {
  if (id !== 'COORDINATOR_NOT_AVAILABLE') return message;
  const settings = 'offsets.topic.replication.factor and transaction.state.log.replication.factor';
  return `${message} A cluster with fewer brokers than its ${settings} never has one.`;
}

export function closedError(): TailraceError {
  return new TailraceError('BROKER_UNREACHABLE', 'The connection to Kafka has been closed.');
}
