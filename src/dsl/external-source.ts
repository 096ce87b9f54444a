import type { ConnectorContext } from './connector.ts';

/**
 * Processed in one go and committed whole, so keep it to a few megabytes. It may be empty, to move the position.
 *
 * @example
 * yield { values: entries, position: entries[entries.length - 1].id };
 */
export interface SourceBatch<V, Position> {
  readonly values: readonly V[];
  /** Where to carry on after these values. Any plain data. */
  readonly position: Position;
}

/**
 * What a source's reader is opened with.
 *
 * @example
 * if (entries.length === 0 && context.untilCaughtUp) return;
 */
export interface SourceContext extends ConnectorContext {
  /** Set under replay and in tests: end `batches` on catching up, rather than wait for more. */
  readonly untilCaughtUp: boolean;
}

/**
 * One connection of a source, from a position on.
 *
 * @example
 * const reader: SourceReader<Entry, number> = { batches: poll(lastId), close: () => client.end() };
 */
export interface SourceReader<V, Position> {
  readonly batches: AsyncIterable<SourceBatch<V, Position>>;
  /** While this is true, as during a snapshot, the instance is not ready, and failures back off further and further. */
  readonly preparing?: boolean;
  /** All up to this position is now committed in Kafka, and the external system may forget it. */
  committed?(position: Position): void;
  close(): Promise<void>;
}

/**
 * An external system that one instance at a time reads. Its position commits with the records that it led to. A
 * TailraceError stops the application. After any other failure it is opened again, with backoff, without end.
 *
 * @example
 * const journal: Source<Entry, number> = { name: 'journal', open: async (lastId = 0) => readerAfter(lastId) };
 */
export interface Source<V, Position> {
  /** Names the changelog that holds its position. */
  readonly name: string;
  /** `position` is the last committed one, and undefined the first time. The instance is ready once this resolves. */
  open(position: Position | undefined, context: SourceContext): Promise<SourceReader<V, Position>>;
  /** What `tailrace reset` should remove from the external system. */
  readonly reset?: { describe(appId: string): string; run(appId: string): Promise<void> };
}
