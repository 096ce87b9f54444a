import { sleep } from '../../src/clock.ts';
import { TailraceError } from '../../src/errors.ts';
import { partitionName } from '../../src/kafka/partition-name.ts';
import type { Admin, Chunk, Driver, Producer, Reader, TopicPartition } from '../../src/kafka/port.ts';
import type { Disk } from '../../src/state/disk.ts';
import { rewriting, withGroup } from '../runtime/cluster.ts';
import type { ProcessClock } from './virtual-time.ts';

export const STEPS = ['createProducer', 'send', 'sendOffsets', 'commit', 'diskWrite'] as const;
export type Step = (typeof STEPS)[number];
export type Fault = 'crash' | 'freeze' | 'timeout';

/** A safeguard that is taken out, to show that the simulation notices. */
export type Sabotage = 'fencing' | 'commit-before-disk' | 'catch-up' | 'revocation';

export interface Surroundings {
  readonly clock: ProcessClock;
  readonly sabotage?: Sabotage;
  latencyMs(): number;
  /** Decides on a fault at this point, and strikes the process with it if it is a crash or a freeze. */
  strike(step: Step, when: 'before' | 'after'): Fault | undefined;
}

/** A call that takes time each way, and that a fault can hit on the way there or back. */
async function travel<T>({ clock, latencyMs, strike }: Surroundings, step: Step, call: () => Promise<T>) {
  const leg = async (when: 'before' | 'after') => {
    const fault = strike(step, when);
    await sleep(clock, latencyMs());
    return fault === 'timeout';
  };
  const timeout = () => new TailraceError('TRANSACTION_INTERRUPTED', `${step} timed out`);
  if (await leg('before')) {
    // The request is not lost, only slow: it may reach the broker after the client has moved on.
    clock.after(latencyMs() * 20, () => call().catch(() => {}));
    throw timeout();
  }
  const result = await call();
  if (await leg('after')) throw timeout();
  return result;
}

const isInput = ({ topic }: TopicPartition) => !topic.endsWith('.changelog');

/** Each chunk of a changelog takes time to come, so that restores last and standbys lag. `followed` lists the open ones. */
export function slowChangelogs(
  reader: Reader,
  onChange: () => void,
  clock: ProcessClock,
  delayMs: (from: number, to: number) => number,
  followed = new Set<string>(),
): Reader {
  return {
    close: () => reader.close(),
    open(from) {
      const feed = reader.open(from);
      if (isInput(from)) return feed;
      let position = from.offset;
      let coming: { chunk: Chunk; arrived: boolean } | undefined;
      followed.add(partitionName(from));
      return {
        close() {
          followed.delete(partitionName(from));
          feed.close();
        },
        take() {
          const arrived = coming?.arrived ? coming.chunk : undefined;
          const chunk = (arrived || !coming) && feed.take();
          if (arrived) coming = undefined;
          if (!chunk) return arrived;
          const next = { chunk, arrived: false };
          coming = next;
          clock.after(delayMs(position, chunk.nextOffset), () => {
            next.arrived = true;
            onChange();
          });
          position = chunk.nextOffset;
          return arrived;
        },
      };
    },
  };
}

export function faultyDriver(driver: Driver, ownId: string, around: Surroundings): Driver {
  const followed = new Set<string>();
  const delayed = Object.entries(driver.admin).map(([name, method]) => [
    name,
    async (...args: unknown[]) => {
      let result = await method(...args);
      // A standby that is promoted takes itself to be at the end already.
      if (around.sabotage === 'catch-up' && name === 'listOffsets' && args[0].some(isInput))
        result = result.map((offset, i) => (followed.has(partitionName(args[0][i])) ? 0 : offset));
      await sleep(around.clock, around.latencyMs());
      return result;
    },
  ]);
  return {
    admin: Object.fromEntries(delayed) as Admin,
    createReader: (onChange) =>
      slowChangelogs(driver.createReader(onChange), onChange, around.clock, () => around.latencyMs() * 10, followed),
    joinGroup: withGroup(driver, (options) => ({
      // A zombie hears of its eviction only with a heartbeat, and goes on committing until then.
      async onRevoke(lost) {
        if (lost) await sleep(around.clock, around.latencyMs() * 20);
        return options.onRevoke(lost);
      },
      // The leader does not hear what members hold, and so gives a task away before it has been let go.
      ...(around.sabotage === 'revocation' && rewriting(options, (subscription) => ({ ...subscription, held: [] }))),
    })).joinGroup,
    close: () => driver.close(),
    async createProducer(id) {
      const spared = around.sabotage === 'fencing' && !id.endsWith(ownId);
      return faultyProducer(
        await travel(around, 'createProducer', () => driver.createProducer(spared ? `not ${id}` : id)),
        around,
      );
    },
  };
}

function faultyProducer(producer: Producer, around: Surroundings): Producer {
  let earlyCommit: Promise<void> | undefined;
  const step = async <T>(name: Step, call: () => Promise<T>) => {
    await earlyCommit;
    return travel(around, name, call);
  };
  return {
    send: (writes) => step('send', () => producer.send(writes)),
    sendOffsets: (...args) => step('sendOffsets', () => producer.sendOffsets(...args)),
    async commit() {
      if (around.sabotage !== 'commit-before-disk') return step('commit', () => producer.commit());
      // The runtime goes on to write its state, though the commit has yet to happen.
      earlyCommit = sleep(around.clock, 30).then(() => travel(around, 'commit', () => producer.commit()));
      earlyCommit.catch(() => {});
    },
    // The embedded producer is left open, so that a slow request can still arrive through it.
    close: async () => void (await earlyCommit?.catch(() => {})),
  };
}

export function faultyDisk(disk: Disk, around: Surroundings): Disk {
  return {
    get: (key) => disk.get(key),
    scan: (...args) => disk.scan(...args),
    close: () => disk.close(),
    // In two halves, since a crash may keep the first changes of a write without the rest.
    async write(changes) {
      const all = [...changes];
      for (const half of [all.splice(0, all.length >> 1), all])
        await travel(around, 'diskWrite', () => disk.write(half));
    },
    clear: (prefix) => travel(around, 'diskWrite', () => disk.clear(prefix)),
  };
}
