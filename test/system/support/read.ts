import { type KcatOptions, type KcatRecord, scanTopic } from '../../../scripts/support/kcat.ts';
import { type WaitOptions, waitFor } from '../../../scripts/support/wait.ts';

/** Every committed record, as kcat reads it, by partition and then by offset. A missing topic is an error. */
export async function readTopic(brokers: readonly string[], topic: string, options?: KcatOptions) {
  const records: KcatRecord[] = [];
  await scanTopic(brokers, topic, (record) => records.push(record), options);
  return records.sort((a, b) => a.partition - b.partition || a.offset - b.offset);
}

/** Reads the topic, which need not exist yet, until it has at least so many records or they satisfy `until`. */
export async function waitForRecords(
  brokers: readonly string[],
  topic: string,
  until: number | ((records: KcatRecord[]) => boolean),
  options?: KcatOptions & WaitOptions,
) {
  let last = '';
  const probe = async () => {
    const records = await readTopic(brokers, topic, options).catch((error: Error) => error);
    last = records instanceof Error ? records.message : `It had ${records.length} records.`;
    if (records instanceof Error) return undefined;
    return (typeof until === 'number' ? records.length >= until : until(records)) && records;
  };
  return waitFor(`the records of ${topic}`, probe, { intervalMs: 250, ...options }).catch((cause: Error) => {
    throw new Error(`${cause.message} ${last}`, { cause });
  });
}
