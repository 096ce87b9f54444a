import { type ErrorCode, TailraceError } from '../../errors.ts';
import type { TopicPartition } from '../port.ts';

/** One of librdkafka's errors. `id` is its name without `ERR_`, so a local error's begins with an underscore. */
export class Failure extends Error {
  readonly id: string;
  readonly transient: boolean;

  constructor(id: string, message: string, retriable = false) {
    super(message);
    this.id = id;
    this.transient = retriable || TRANSIENT.test(id);
  }
}

const TRANSIENT =
  /^_(TIMED_OUT.*|TRANSPORT|ALL_BROKERS_DOWN|RESOLVE|WAIT_COORD|DESTROY_BROKER|AUTHENTICATION|SSL)$|^NOT_(LEADER|COORDINATOR|CONTROLLER|ENOUGH)|NOT_AVAILABLE$|LOAD_IN_PROGRESS$|LEADER_EPOCH$|^(REQUEST_TIMED_OUT|NETWORK_EXCEPTION|UNSTABLE_OFFSET_COMMIT|KAFKA_STORAGE_ERROR)$/;

const ADVICE: readonly (readonly [ids: RegExp, code: ErrorCode, fix: string])[] = [
  [/AUTHORIZATION_FAILED$/, 'ACCESS_DENIED', "Grant this principal access in the cluster's ACLs."],
  [/^RECORD_LIST_TOO_LARGE$/, 'RECORD_TOO_LARGE', "Raise the topic's segment.bytes."],
  [/TOO_LARGE$/, 'RECORD_TOO_LARGE', 'Raise the client property message.max.bytes.'],
  [/UNKNOWN_(TOPIC|PARTITION)/, 'TOPIC_MISSING', ''],
  [/^(_AUTO_OFFSET_RESET|_LOG_TRUNCATION|OFFSET_OUT_OF_RANGE)$/, 'OFFSET_OUT_OF_RANGE', ''],
  [/^_BAD_(MSG|COMPRESSION)$/, 'CORRUPT_BATCH', ''],
  [/^_NOT_IMPLEMENTED$/, 'BROKER_REFUSED', "This build of librdkafka may lack the topic's compression codec."],
  [/^INCONSISTENT_GROUP_PROTOCOL$/, 'BROKER_REFUSED', 'Run every instance of an application on the same driver.'],
  [/^INVALID_TRANSACTION_TIMEOUT$/, 'BROKER_REFUSED', 'Lower the client property transaction.timeout.ms.'],
  [/^NON_EMPTY_GROUP$/, 'BROKER_REFUSED', 'Stop its members first.'],
];

export function isFailure(error: unknown, ids: RegExp): error is Failure {
  return error instanceof Failure && ids.test(error.id);
}

/** Words a failure for the user. `action` completes "Could not". */
export function explain(error: unknown, action: string): Error {
  if (!(error instanceof Failure)) return error as Error;
  const [, code = 'BROKER_REFUSED', fix = ''] = ADVICE.find(([ids]) => ids.test(error.id)) ?? [];
  const message = `Could not ${action}: ${error.message} (${error.id}). ${fix}`;
  return new TailraceError(code, message.trim(), { cause: error });
}

export function missingError({ topic, partition }: TopicPartition): TailraceError {
  const what = partition > 0 ? `Partition ${partition} of the topic` : 'The topic';
  return new TailraceError('TOPIC_MISSING', `${what} ${topic} does not exist.`);
}
