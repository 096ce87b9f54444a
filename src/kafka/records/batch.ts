/** Consecutive records of one partition, in the layout of Kafka's batch format 2. */
export interface RecordBatch {
  /** Zero in a batch that has not been written yet. */
  readonly baseOffset: number;
  readonly baseTimestamp: number;
  readonly maxTimestamp: number;
  /** Whether the broker stamped the batch, so that `maxTimestamp` is every record's time. */
  readonly appendTime: boolean;
  readonly count: number;
  /** The records alone, uncompressed, without the batch header. Never written to again, so views on it are safe. */
  readonly records: Buffer;
}

export type Header = readonly [name: string, value: Uint8Array | null];

/** Bytes, or text that stands for its UTF-8 encoding. */
export type Payload = Uint8Array | string;
