import { seededRandom } from '../../src/random.ts';

export interface Input {
  topic: 'left' | 'right';
  key: string;
  value: string | null;
  timestamp: number;
}

export interface Traffic {
  topics: readonly Input['topic'][];
  /** The furthest that a record lies behind the latest one. */
  lateness: number;
  /** No record lies behind the latest value by this much, both ends included. */
  never?: readonly [number, number];
  /** Whether each step forward in time is first made on both topics, under a key of its own. */
  inStep?: boolean;
}

const KEYS = 'abcd';
const RECORDS = 120;

const tick = (topic: Input['topic'], timestamp: number) => ({ topic, key: `clock-${topic}`, value: 'x;', timestamp });

/** Dense enough for every boundary to be hit: equal timestamps, disorder, late records, jumps and tombstones. */
export function randomInput(seed: number, { topics, lateness, never = [1, 0], inStep }: Traffic): Input[] {
  const random = seededRandom(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  const pick = <T>(items: ArrayLike<T>) => items[below(items.length)];
  const keys = KEYS.slice(0, 1 + (seed % KEYS.length));
  const records: Input[] = [];
  // Windows are cut short at time 0, so some runs start there.
  let now = seed % 3 === 0 ? 0 : 1000;
  let latest = 0;
  for (let serial = 0; serial < RECORDS; serial++) {
    const step = random() < 0.05 ? below(80) : random() < 0.5 ? below(7) : 0;
    now += step;
    if (inStep && (step > 0 || serial === 0)) records.push(...topics.map((topic) => tick(topic, now)));
    const [topic, key] = [pick(topics), pick(keys)];
    const value = random() < 0.15 ? null : `${pick(`${keys}x`)}${serial};`;
    let timestamp = Math.max(now - (random() < 0.4 ? below(lateness + 1) : 0), 0);
    if (latest - timestamp >= never[0] && latest - timestamp <= never[1]) timestamp = latest;
    if (value !== null) latest = Math.max(latest, timestamp);
    records.push({ topic, key, value, timestamp });
  }
  // At last, every window closes.
  return [...records, ...topics.map((topic) => tick(topic, now + 1000))];
}
