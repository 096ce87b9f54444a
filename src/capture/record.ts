import { isUtf8 } from 'node:buffer';
import type { RawRecord } from '../kafka/raw-record.ts';

/** A Kafka record as one line of a capture, which is what `kcat -C -J` prints. */
export interface CapturedRecord {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly ts: number;
  /** Names and values in turn. */
  readonly headers?: readonly (string | null)[];
  /** Set when the headers' values are base64. */
  readonly headersEncoding?: 'base64';
  /** Set when the key and payload are base64. */
  readonly encoding?: 'base64';
  readonly key: string | null;
  readonly payload: string | null;
}

function encodingFor(parts: readonly (Uint8Array | null)[]): 'base64' | undefined {
  return parts.every((part) => part === null || isUtf8(part)) ? undefined : 'base64';
}

function spell(part: Uint8Array | null, encoding: 'base64' | undefined): string | null {
  return part && Buffer.from(part.buffer, part.byteOffset, part.length).toString(encoding);
}

export function toCaptured({ topic, partition, offset, timestamp, key, value, headers }: RawRecord): CapturedRecord {
  const encoding = encodingFor([key, value]);
  const headersEncoding = encodingFor(headers.map(([, content]) => content));
  return {
    topic,
    partition,
    offset,
    ts: timestamp,
    ...(headers.length > 0 && {
      headers: headers.flatMap(([name, content]) => [name, spell(content, headersEncoding)]),
    }),
    ...(headersEncoding && { headersEncoding }),
    ...(encoding && { encoding }),
    key: spell(key, encoding),
    payload: spell(value, encoding),
  };
}
