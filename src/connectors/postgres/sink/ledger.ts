import { FEEDS_FORMAT, type Feeds } from '../../shared/feeds.ts';
import type { Session } from '../wire/session.ts';
import type { TableName } from './options.ts';
import { exists, sqlName } from './table.ts';

export interface Place extends Feeds {
  /** The table has all that lies before this offset of the last topic, and nothing else of it. */
  readonly next: number;
}

export interface Rejected {
  readonly offset: number;
  readonly detail: string;
}

/** What a sink stores beside its table, and commits with it: its place, and the offsets that it has rejected. */
export class Ledger {
  readonly #session: Session;
  readonly #name: string;
  readonly #topicId: string;
  readonly #places: string;
  readonly #rejections: string;

  constructor(session: Session, { schema, name }: TableName, topicId: string) {
    this.#session = session;
    this.#name = name;
    this.#topicId = topicId;
    this.#places = sqlName({ schema, name: 'tailrace_sinks' });
    this.#rejections = sqlName({ schema, name: 'tailrace_rejections' });
  }

  /** The sinks of a schema share the tables. The lock keeps two that start together from colliding. */
  async create(): Promise<void> {
    if (await exists(this.#session, this.#places)) return;
    await this.#session.rows(`
      SELECT pg_advisory_xact_lock(hashtext('tailrace_sinks'));
      CREATE TABLE IF NOT EXISTS ${this.#places} (
        table_name text PRIMARY KEY, format int NOT NULL, topic_ids text[] NOT NULL, next_offset bigint NOT NULL);
      CREATE TABLE IF NOT EXISTS ${this.#rejections} (
        table_name text, topic_id text, record_offset bigint, detail text NOT NULL,
        PRIMARY KEY (table_name, topic_id, record_offset))`);
  }

  async read(): Promise<Place | undefined> {
    const [place] = await this.#session.rows<Place>(
      `SELECT format, topic_ids AS "topicIds", next_offset::float8 AS next FROM ${this.#places} WHERE table_name = $1`,
      [this.#name],
    );
    return place;
  }

  /** Makes this topic the last, from its start. */
  async claim(): Promise<readonly string[]> {
    await this.#session.rows(
      `INSERT INTO ${this.#places} AS place VALUES ($1, ${FEEDS_FORMAT}, ARRAY[$2], 0) ON CONFLICT (table_name)
      DO UPDATE SET topic_ids = place.topic_ids || $2, next_offset = 0 WHERE $2 <> ALL (place.topic_ids)`,
      [this.#name, this.#topicId],
    );
    return ((await this.read()) as Place).topicIds;
  }

  /** Throws if another writer has moved the place, so that the transaction is not committed. */
  async advance(from: number, to: number): Promise<void> {
    const moved = await this.#session.rows(
      `UPDATE ${this.#places} SET next_offset = $4
      WHERE table_name = $1 AND topic_ids[cardinality(topic_ids)] = $2 AND next_offset = $3 RETURNING 1`,
      [this.#name, this.#topicId, from, to],
    );
    if (moved.length === 0) throw new Error(`Another writer has moved the place of ${this.#name} in ${this.#places}.`);
  }

  async noteRejected(rejected: readonly Rejected[]): Promise<void> {
    await this.#session.rows(
      `INSERT INTO ${this.#rejections} SELECT $1, $2, * FROM unnest($3::bigint[], $4::text[])
      ON CONFLICT DO NOTHING`,
      [
        this.#name,
        this.#topicId,
        rejected.map(({ offset }) => offset),
        rejected.map(({ detail }) => detail.replaceAll('\0', '\\0')),
      ],
    );
  }

  rejectedBetween(first: number, last: number): Promise<Rejected[]> {
    return this.#session.rows(
      `SELECT record_offset::float8 AS offset, detail FROM ${this.#rejections}
      WHERE table_name = $1 AND topic_id = $2 AND record_offset BETWEEN $3 AND $4`,
      [this.#name, this.#topicId, first, last],
    );
  }
}
