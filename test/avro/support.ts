import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { NotReady } from '../../src/codecs/codec.ts';

/** Does what the runtime does: waits for whatever a codec is fetching, and tries again. */
export async function whenReady<T>(attempt: () => T): Promise<T> {
  for (;;) {
    try {
      return attempt();
    } catch (error) {
      if (!(error instanceof NotReady)) throw error;
      await error.ready;
    }
  }
}

export function thrownBy(action: () => unknown): Error & { code?: string; ready?: Promise<unknown> } {
  try {
    action();
  } catch (error) {
    return error as Error;
  }
  throw new Error('nothing was thrown');
}

export function capturedRecords(capture: string) {
  const lines = gunzipSync(readFileSync(new URL(`../captures/${capture}/capture.jsonl.gz`, import.meta.url)));
  return `${lines}`
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter(({ payload }) => payload !== null)
    .map((record) => ({
      ...record,
      key: Buffer.from(record.key, 'base64'),
      value: Buffer.from(record.payload, 'base64'),
    }));
}

export const recordOf = (fields: Record<string, string | object>, name = 'Row') => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([name, type]) => (type.field ? { name, ...type.field } : { name, type })),
});
