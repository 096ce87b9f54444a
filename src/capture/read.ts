import { setImmediate } from 'node:timers/promises';
import { messageOf, TailraceError } from '../errors.ts';
import type { LoadedRecord } from '../kafka/raw-record.ts';
import type { Header } from '../kafka/records/batch.ts';
import { readLines } from './lines.ts';

/** Far above any real topic. A replay makes a task for every partition up to the highest that it sees. */
const MAX_PARTITION = 9999;
const RECORDS_PER_REPORT = 10_000;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

export async function readCapture(
  file: string,
  report?: (doneBytes: number, totalBytes: number) => void,
): Promise<LoadedRecord[]> {
  const records: LoadedRecord[] = [];
  for (const { text, place, done, total } of await readLines(file, 'INVALID_CAPTURE')) {
    // kcat's notices, such as "% Reached end of topic".
    if (text.trimStart().startsWith('%')) continue;
    try {
      records.push(fromCaptured(parseLine(text)));
    } catch (cause) {
      throw new TailraceError('INVALID_CAPTURE', `${place}: ${messageOf(cause)}`, { cause });
    }
    if (report && records.length % RECORDS_PER_REPORT === 0) {
      report(done, total);
      await setImmediate();
    }
  }
  return records;
}

function parseLine(text: string): unknown {
  try {
    return JSON.parse(text.trim());
  } catch (cause) {
    throw new Error(`The line is cut off, or is not JSON (${messageOf(cause)}). A capture is what kcat -C -J prints.`, {
      cause,
    });
  }
}

export function fromCaptured(line: unknown): LoadedRecord {
  if (typeof line !== 'object' || line === null || Array.isArray(line))
    throw new Error('The line is not a JSON object.');
  const { topic, partition, offset, ts, headers, key, payload, encoding, headersEncoding } = line as Record<
    string,
    unknown
  >;
  if (typeof topic !== 'string' || topic === '') throw new Error("The record has no 'topic'.");
  if (payload === undefined) throw new Error("The record has no 'payload'. For a tombstone, give null.");
  return {
    topic,
    partition: whole(partition, 'partition', 0, MAX_PARTITION),
    offset: offset === undefined ? undefined : whole(offset, 'offset', 0, Number.MAX_SAFE_INTEGER),
    timestamp: ts === undefined ? undefined : whole(ts, 'ts', -1, 8.64e15),
    key: bytesOf(key, 'key', encoding),
    value: bytesOf(payload, 'payload', encoding),
    headers: headersOf(headers ?? [], headersEncoding),
  };
}

function whole(value: unknown, field: string, lowest: number, highest: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= lowest && value <= highest) return value;
  throw new Error(`'${field}' must be a whole number from ${lowest} to ${highest}, not ${JSON.stringify(value)}.`);
}

function bytesOf(value: unknown, field: string, encoding: unknown): Buffer | null {
  if (value === null || value === undefined) return null;
  if (typeof value !== 'string') throw new Error(`'${field}' must be a string or null. JSON within it is quoted.`);
  if (encoding === undefined) return Buffer.from(value);
  if (encoding !== 'base64')
    throw new Error(`The encoding ${JSON.stringify(encoding)} is unknown. The only one is "base64".`);
  if (!BASE64.test(value)) throw new Error(`'${field}' is not base64.`);
  return Buffer.from(value, 'base64');
}

/** kcat has printed headers both as a flat list and as an object. */
function headersOf(headers: unknown, encoding: unknown): Header[] {
  const flat: unknown[] = Array.isArray(headers)
    ? headers
    : typeof headers === 'object'
      ? Object.entries(headers as object).flat()
      : [0];
  return Array.from({ length: Math.ceil(flat.length / 2) }, (_, i): Header => {
    const name = flat[2 * i];
    if (typeof name !== 'string' || flat.length % 2 !== 0)
      throw new Error("'headers' must list names and values in turn.");
    return [name, bytesOf(flat[2 * i + 1], 'headers', encoding)];
  });
}
