import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { ROOT } from './paths.ts';

/** One line of a capture. */
export interface Line {
  readonly topic: string;
  readonly partition: number;
  readonly offset?: number;
  readonly ts?: number;
  /** Names and values in turn. */
  readonly headers?: readonly (string | null)[];
  readonly key: string | null;
  readonly payload: string | null;
  readonly encoding?: 'base64';
}

/** The lines of `test/captures/<name>`. */
export function recording(name: string): Line[] {
  const text = gunzipSync(readFileSync(join(ROOT, 'test/captures', name, 'capture.jsonl.gz'))).toString();
  return text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}

export function headersOf({ headers = [] }: Line): [name: string, value: Buffer | null][] {
  return Array.from({ length: headers.length / 2 }, (_, index) => {
    const [name, value] = headers.slice(2 * index);
    return [String(name), value === null ? null : Buffer.from(value)];
  });
}
