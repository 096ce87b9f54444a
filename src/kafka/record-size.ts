import { TailraceError } from '../errors.ts';
import type { PartitionWrite } from './port.ts';

/**
 * Before compression. A broker hangs up on a request of more than 100 MiB without saying why, and a record that only
 * fitted by being compressed could be too large to read back.
 */
export const MAX_RECORD_BYTES = 100_000_000;
/** For the batch's header, and for compression that makes random bytes longer. */
const MARGIN = 1.1;

export function refuseGiants(writes: readonly PartitionWrite[]): void {
  for (const { topic, batches } of writes) {
    const giant = batches.find(({ records }) => records.length > MAX_RECORD_BYTES);
    if (!giant) continue;
    const problem = `A record of ${giant.records.length} bytes for the topic ${topic} is over the limit of ${MAX_RECORD_BYTES}.`;
    throw new TailraceError('RECORD_TOO_LARGE', `${problem} Split the value, or keep it in list or map state.`);
  }
}

/** For a batch that a broker has refused. The advice names a limit under which it will fit. */
export function tooLargeFor(topic: string, bytes: number, cause: Error): TailraceError {
  const limit = Math.ceil((bytes * MARGIN) / 2 ** 20) * 2 ** 20;
  const command = `kafka-configs.sh --bootstrap-server BROKER --alter --topic ${topic} --add-config max.message.bytes=${limit}`;
  return new TailraceError(
    'RECORD_TOO_LARGE',
    `The topic ${topic} does not take a write of ${bytes} bytes. Nothing is lost, but every start will stop at the ` +
      `same record until the topic's limit is raised: ${command}`,
    { cause },
  );
}
