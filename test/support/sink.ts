import { onTestFinished } from 'vitest';
import type { SinkContext, SinkWriter } from '../../src/index.ts';
import { silentLogger } from '../../src/logger.ts';

/** A value is an id, a document, and `'more'` if its transaction goes on. */
export const ROWS = {
  id: ([id]) => id,
  key: ([id]) => id,
  document: ([, document]) => document,
  last: ([, , more]) => !more,
};

/** Stands in for the runtime before a sink's writer, until the test ends. */
export async function driveSink(open: (context: SinkContext<never>) => Promise<SinkWriter<never>>, topicId = 'first') {
  const rejected: [number, string][] = [];
  const writer = await open({
    topicId,
    logger: silentLogger,
    signal: new AbortController().signal,
    reject: ({ offset }, detail) => rejected.push([offset, detail]),
  });
  onTestFinished(() => writer.close());
  /** Each record is its offset and then its value's parts. It gives what the flush does. */
  async function write(...records) {
    await writer.write(records.map(([offset, ...value]) => ({ offset, value })));
    return writer.flush();
  }
  return { write, rejected };
}
