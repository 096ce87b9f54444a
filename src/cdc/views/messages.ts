import { textual } from '../../codecs/basic.ts';
import type { Codec } from '../../index.ts';
import type { Notice } from '../notice.ts';

/** What the engine takes: a transaction's record, or a notice. */
export type Input = Buffer | Notice;

const NOTICE = '!';

export const inputCodec: Codec<Input> = {
  encode: (input) => ('notice' in input ? NOTICE + JSON.stringify(input) : input),
  decode: (bytes) => (bytes[0] === NOTICE.charCodeAt(0) ? JSON.parse(bytes.toString(undefined, 1)) : bytes),
  copy: (input) => input,
};

/** How far a view has come, as in assembly's notice. */
export interface Progress {
  readonly count: number;
  readonly position: string | null;
}

/** Keys and documents are JSON text. */
export interface Written {
  readonly kind: 'document';
  readonly key: string;
  readonly json: string | null;
  readonly transaction: string | null;
  readonly last: boolean;
}

/** No root has this key. What is withheld under it is every newer document, since the view holds. */
export const EVERY_KEY = 'null';

/** What the engine sends to the store of documents. A `why` of null says that the stored one is the newest again. */
export type Output =
  | Written
  | { readonly kind: 'withheld'; readonly key: string; readonly why: string | null }
  | { readonly kind: 'progress'; readonly progress: Progress };

/** A line of JSON. A document follows it as it is, since escaping could double its size. */
export const outputCodec: Codec<Output> = {
  ...textual<Output>(
    (output) =>
      output.kind === 'document' && output.json !== null
        ? `${JSON.stringify({ ...output, json: null })}\n${output.json}`
        : JSON.stringify(output),
    (text) => {
      const end = text.indexOf('\n');
      return end < 0 ? JSON.parse(text) : { ...JSON.parse(text.slice(0, end)), json: text.slice(end + 1) };
    },
  ),
  copy: (output) => output,
};

/** What a view adds to the audit topic. */
export type ViewAudit = {
  readonly reason: 'held' | 'gap-accepted' | 'oversized' | 'unavailable';
  readonly detail: string;
  /** The transaction. */
  readonly id: string | null;
  /** The document's. */
  readonly key?: unknown;
};
