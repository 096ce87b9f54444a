import { stringifyExact } from '../../codecs/exact-json.ts';
import { messageOf } from '../../errors.ts';
import type { SinkRecord } from '../../index.ts';

/** UTF-8 has no form for it. */
export const LONE_SURROGATE = /\p{Surrogate}/u;

/** What one record does to one document. */
export interface Write<Document = unknown> {
  /** Equal for two writes exactly if the target takes them for the same document. */
  readonly identity: string;
  /** Null for a delete. */
  readonly document: Document | null;
}

export interface Refusal<W> {
  readonly write: W;
  readonly detail: string;
}

export type Recorded<W, V> = W & { readonly record: SinkRecord<V> };

/** A record for which `writeOf` throws is rejected. */
export function writesOf<V, W extends Write>(
  records: readonly SinkRecord<V>[],
  writeOf: (record: SinkRecord<V>) => W,
  reject: (record: SinkRecord<V>, detail: string) => void,
): Recorded<W, V>[] {
  return records.flatMap((record) => {
    try {
      return [Object.assign(writeOf(record), { record })];
    } catch (error) {
      reject(record, messageOf(error));
      return [];
    }
  });
}

/** The last write to each document. */
export function newestOf<W extends Write>(writes: readonly W[]): W[] {
  return [...new Map(writes.map((write) => [write.identity, write])).values()];
}

export function halvesOf<T>(items: readonly T[]): T[][] {
  const middle = Math.ceil(items.length / 2);
  return [items.slice(0, middle), items.slice(middle)].filter((half) => half.length > 0);
}

/** A document as one line of JSON, whose integers keep every digit. Text is checked, since it is spliced into a batch. */
export function jsonOf(document: object | string | null): string | null {
  if (document === null) return null;
  if (typeof document === 'string') JSON.parse(document);
  const text: string | undefined = typeof document === 'string' ? document.trim() : stringifyExact(document);
  if (!text?.startsWith('{')) throw new TypeError('A document is an object, its JSON, or null to delete it.');
  if (LONE_SURROGATE.test(text)) throw new TypeError('The JSON holds half a surrogate pair.');
  return text.replaceAll('\n', ' ');
}
