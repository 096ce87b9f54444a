export interface Ttl {
  readonly durationMs: number;
  readonly clock: 'wall' | 'event';
}

/** What stores with a TTL ask of their operator. A query has none, and sees what has not been swept yet. */
export interface Sweeper {
  now(clock: Ttl['clock']): number;
  /** What the TTL of something that is written now starts from. */
  writeTime(clock: Ttl['clock']): number;
  enrol(store: string, onAlarm: () => void): void;
  /** Has that store's `onAlarm` called for the current key. */
  remind(store: string, clock: Ttl['clock'], at: number): void;
}
