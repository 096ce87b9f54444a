import type { Keyed } from '../../index.ts';

/**
 * A document as the database held it after a commit, under its root row's key. The value is null once there is none.
 *
 * @example
 * documents.pipe(withHeaders(({ transaction }) => (transaction === null ? [] : [['transaction', transaction]])));
 */
export interface Document<Key, Doc> extends Keyed<Key, Doc | null> {
  /** The value as JSON text, with every number spelled as the source spelled it. */
  readonly json: string | null;
  /** The id of the transaction after which the database held it. Null for a snapshot's. */
  readonly transaction: string | null;
  /** Whether it is the last document that is written for that commit or snapshot. */
  readonly last: boolean;
}
