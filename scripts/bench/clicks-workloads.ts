import { fileURLToPath } from 'node:url';
import { partitionFor } from '../../src/kafka/partitioner.ts';
import { seededRandom } from '../../src/random.ts';
import { scanTopic } from '../support/kcat.ts';
import { type Emit, inWords, PARTITIONS, type Workload } from './workload.ts';

// Clicks of random users, evenly spread over ten minutes and up to five seconds out of order.

const WINDOW_MS = 60_000;
const WINDOWS = 10;
const DISORDER_MS = 5000;
/** The start of the hour before last, which no topic's retention has reached. */
const START = (Math.floor(Date.now() / 3_600_000) - 2) * 3_600_000;
const NO_SHIFT = { xid: 0, lsn: 0, seconds: 0, account: 0 };

const cityOf = (user: number): string => `City ${user % 997}`;
const pageOf = (click: number): string => `/products/${click % 4999}`;

class Clicks {
  readonly users: Uint32Array;
  /** From START. */
  readonly times: Uint32Array;

  constructor(count: number, users: number) {
    const random = seededRandom(1);
    const span = WINDOWS * WINDOW_MS - DISORDER_MS;
    this.users = Uint32Array.from({ length: count }, () => random() * users);
    this.times = Uint32Array.from({ length: count }, (_, click) => (click / count) * span + random() * DISORDER_MS);
  }

  emit(id: number, emit: Emit): void {
    const [user, at] = [this.users[id], START + this.times[id]];
    send(emit, 'clicks', user, at, { id, page: pageOf(id), referrer: `/search?q=${id % 7919}`, device: 'phone', at });
  }
}

function send(emit: Emit, topic: string, user: number, timestamp: number, value: object): void {
  const key = String(user);
  const partition = partitionFor(key, PARTITIONS);
  emit({ topic, partition, timestamp, headers: [], key: () => key, value: () => JSON.stringify(value) }, NO_SHIFT);
}

function common(job: string, prefix: string, topics: readonly string[]) {
  return {
    topology: fileURLToPath(new URL(`topologies/${job}.ts`, import.meta.url)),
    peer: ['ClicksPeer', job],
    prefix,
    topics: Object.fromEntries(topics.map((topic) => [topic, PARTITIONS])),
    settings: Object.fromEntries(topics.map((topic) => [topic, prefix + topic])),
    ordered: false,
  } satisfies Partial<Workload>;
}

export function windowedCountWorkload(count: number, users: number): Workload {
  const clicks = new Clicks(count, users);
  return {
    ...common('windowed-count', `bench.windowed-count-${count}-${users}-${START}.`, ['clicks']),
    description: `${inWords(count)} clicks of ${inWords(users)} users, counted in ${WINDOWS} windows`,
    units: count,
    records: count,
    generate: (unit, emit) => clicks.emit(unit, emit),

    async check(broker, output) {
      const [expected, written] = [new Uint32Array(users * WINDOWS), new Uint32Array(users * WINDOWS)];
      for (const [click, user] of clicks.users.entries()) {
        expected[user * WINDOWS + Math.floor(clicks.times[click] / WINDOW_MS)]++;
      }
      const lastOffsets: number[] = [];
      await scanTopic([broker.address], output, ({ partition, offset, key, value }) => {
        const { start, end, value: counted } = JSON.parse(String(value));
        const cell = Number(String(key)) * WINDOWS + (start - START) / WINDOW_MS;
        if (!(counted <= expected[cell] && counted > written[cell] && end === start + WINDOW_MS)) {
          throw new Error(`The count ${value} of user ${key} is wrong, or came twice.`);
        }
        written[cell] = counted;
        lastOffsets[partition] = offset;
      });
      const short = expected.filter((counted, cell) => written[cell] !== counted).length;
      return { lastOffsets, missing: short > 0 ? `the full counts of ${inWords(short)} windows` : undefined };
    },
  };
}

export function lookupJoinWorkload(count: number, users: number): Workload {
  const clicks = new Clicks(count, users);
  return {
    ...common('lookup-join', `bench.lookup-join-${count}-${users}-${START}.`, ['clicks', 'users']),
    description: `${inWords(count)} clicks, joined with a table of ${inWords(users)} users`,
    units: users + count,
    records: users + count,

    generate(unit, emit) {
      // The loader sizes its batches from the first units, which so have to include both topics.
      if (unit >= 2 * users) return clicks.emit(unit - users, emit);
      const id = Math.floor(unit / 2);
      if (unit % 2 === 1) return clicks.emit(id, emit);
      send(emit, 'users', id, START - 1, { id, name: `User ${id}`, email: `user${id}@example.com`, city: cityOf(id) });
    },

    async check(broker, output) {
      const seen = new Uint8Array(count);
      const lastOffsets: number[] = [];
      await scanTopic([broker.address], output, ({ partition, offset, key, value }) => {
        const { id, page, city } = JSON.parse(String(value));
        const user = clicks.users[id];
        if (String(key) !== String(user) || page !== pageOf(id) || city !== cityOf(user) || seen[id]++ > 0) {
          throw new Error(`The result ${value} of user ${key} is wrong, or came twice.`);
        }
        lastOffsets[partition] = offset;
      });
      const absent = seen.filter((times) => times === 0).length;
      return { lastOffsets, missing: absent > 0 ? `${inWords(absent)} joined clicks` : undefined };
    },
  };
}
