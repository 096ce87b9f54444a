import { hasCode } from '../../errors.ts';
import { partitionName } from '../../kafka/partition-name.ts';
import type { Reader } from '../../kafka/port.ts';
import { Wakeup } from '../../wakeup.ts';
import type { Environment } from '../environment.ts';
import { repeat } from '../waiting.ts';
import { ChangelogTail, type Probe } from './changelog-tail.ts';
import type { StateStore } from './state-store.ts';

const RECORDS_PER_TURN = 4096;
const MIN_RECORDS_PER_TAIL = 256;
const PROBE_MS = 1000;
/** Long restores use only this share of what may wait for the disk, so that they never hold a commit back. */
const BULK_SHARE = 1 / 2;

interface Followed {
  readonly store: StateStore;
  /** Undefined while it is being opened. */
  tail?: ChangelogTail;
  /** Set while a task waits for the store. */
  goal?: { readonly probe: Probe; onReached(records: number): void };
}

export interface ChangelogEvents {
  /** A store has caught up. */
  onCaughtUp(): void;
  onFailure(error: unknown): void;
}

/** Reads changelogs into local state, for the tasks that restore and for the standbys. It outlives assignments. */
export class ChangelogReader {
  readonly #env: Environment;
  readonly #events: ChangelogEvents;
  readonly #followed = new Map<StateStore, Followed>();
  readonly #closed = new AbortController();
  readonly #wakeup: Wakeup;
  readonly #reader: Reader;
  #unopened: Followed[] = [];

  constructor(env: Environment, events: ChangelogEvents) {
    this.#env = env;
    this.#events = events;
    this.#wakeup = new Wakeup(env.clock);
    this.#reader = env.driver.createReader(this.#wakeup.notify);
    this.#run().catch(this.#fail);
    repeat(
      env.clock,
      this.#closed.signal,
      () => PROBE_MS,
      () => this.#probe(),
    ).catch(this.#fail);
  }

  tailOf(store: StateStore): ChangelogTail | undefined {
    return this.#followed.get(store)?.tail;
  }

  /** Keeps a store up with its changelog. Nothing else may write to it meanwhile. */
  follow(store: StateStore): void {
    this.#reading(store).goal = undefined;
  }

  /** Follows a store until it has all up to the probe's end, and gives the records that it took. Nothing more is read after that. */
  restore(store: StateStore, probe: Probe): Promise<number> {
    return new Promise((onReached) => {
      const followed = this.#reading(store);
      const before = followed.tail?.records ?? 0;
      followed.goal = { probe, onReached: (records) => onReached(Math.max(records - before, 0)) };
      followed.tail?.probed(probe);
      this.#wakeup.notify();
    });
  }

  unfollow(store: StateStore): void {
    this.tailOf(store)?.close();
    this.#followed.delete(store);
  }

  /** What the stores that tasks wait for are waiting for: those that restore, and those of `warmUps`. */
  waits(warmUps: readonly StateStore[]): string[] {
    const onDisk = this.#env.directory.backlog > BULK_SHARE;
    const restoring = this.#restoring;
    return [...this.#followed.values()].flatMap(({ store, tail, goal }) => {
      if (!goal && (restoring || tail?.caughtUp || !warmUps.includes(store))) return [];
      if (!tail) return `Kafka to say where the changelog ${partitionName(store)} ends, or the disk to clear its state`;
      const place = `offset ${tail.position} of the changelog ${partitionName(store)}`;
      return onDisk
        ? `the disk to make room for ${place}`
        : `Kafka to send ${place}, which an open transaction can hold up`;
    });
  }

  async close(): Promise<void> {
    this.#closed.abort();
    this.#followed.clear();
    this.#wakeup.notify();
    await this.#reader.close();
  }

  async #run(): Promise<void> {
    while (!this.#closed.signal.aborted) {
      if (this.#unopened.length > 0) this.#open(this.#unopened.splice(0)).catch(this.#fail);
      const open = [...this.#followed.values()].filter(({ tail }) => tail && !tail.closed);
      const restoring = this.#restoring;
      const limit = Math.max(Math.floor(RECORDS_PER_TURN / open.length), MIN_RECORDS_PER_TAIL);
      let applied = 0;
      for (const followed of open) {
        const bulk = followed.tail?.farBehind;
        // A task that is down goes before a standby that has far to go.
        if (bulk && restoring && !followed.goal) continue;
        applied += this.#read(followed, this.#hasRoom(bulk ? BULK_SHARE : 1) ? limit : 0);
      }
      await this.#wakeup.wait(applied > 0 ? 0 : undefined);
    }
  }

  /** Whether a task is down for a long restore. */
  get #restoring(): boolean {
    return [...this.#followed.values()].some(({ goal, tail }) => goal && tail?.farBehind);
  }

  /** What bounds the memory of restores and standbys: they wait for the disk. */
  #hasRoom(share: number): boolean {
    const { directory } = this.#env;
    if (directory.backlog <= share) return true;
    directory.flushInBackground().then(this.#wakeup.notify, this.#fail);
    return false;
  }

  #read(followed: Followed, limit: number): number {
    const { goal } = followed;
    const tail = followed.tail as ChangelogTail;
    try {
      if (tail.mayMissTombstones(this.#env.clock.now())) return this.#reopen(followed);
      const wasCaughtUp = tail.caughtUp;
      const applied = tail.apply(limit);
      if (goal && tail.position >= goal.probe.end) {
        // It stays listed, so that stale queries are answered until its task runs.
        tail.close();
        followed.goal = undefined;
        goal.onReached(tail.records);
      } else if (tail.caughtUp && !wasCaughtUp) {
        this.#events.onCaughtUp();
      } else if (!goal) {
        tail.settle()?.then(this.#events.onCaughtUp, this.#fail);
      }
      return applied;
    } catch (error) {
      if (hasCode(error, 'OFFSET_OUT_OF_RANGE')) return this.#reopen(followed);
      throw error;
    }
  }

  #reopen({ store, goal }: Followed): 0 {
    this.unfollow(store);
    this.#add({ store, goal });
    return 0;
  }

  #reading(store: StateStore): Followed {
    const followed = this.#followed.get(store);
    return followed && !followed.tail?.closed ? followed : this.#add({ store });
  }

  #add(followed: Followed): Followed {
    this.#followed.set(followed.store, followed);
    this.#unopened.push(followed);
    this.#wakeup.notify();
    return followed;
  }

  async #open(batch: readonly Followed[]): Promise<void> {
    const { driver, clock } = this.#env;
    const stores = batch.map(({ store }) => store);
    const time = clock.now();
    const [starts, ends] = await Promise.all([
      driver.admin.listOffsets(stores, 'start'),
      driver.admin.listOffsets(stores, 'end'),
    ]);
    const openOne = async (followed: Followed, i: number): Promise<void> => {
      const { store } = followed;
      const probe = { time, end: ends[i] };
      const isWanted = (): boolean => this.#followed.get(store) === followed;
      await store.localState.idle();
      if (!isWanted()) return;
      const offset = ChangelogTail.resumeOffset(this.#env, store, starts[i], probe);
      if (offset === undefined) await store.localState.wipe();
      if (!isWanted()) return;
      followed.tail = new ChangelogTail(store, this.#reader, offset ?? starts[i], probe);
      if (followed.goal) followed.tail.probed(followed.goal.probe);
      this.#wakeup.notify();
    };
    await Promise.all(batch.map(openOne));
  }

  /** Asks where the changelogs end, for the standbys' lag and age. */
  async #probe(): Promise<void> {
    const tails = [...this.#followed.values()].flatMap(({ tail }) => tail ?? []);
    if (tails.length === 0) return;
    const time = this.#env.clock.now();
    const ends = await this.#env.driver.admin.listOffsets(
      tails.map(({ store }) => store),
      'end',
    );
    for (const [i, tail] of tails.entries()) tail.probed({ time, end: ends[i] });
    this.#wakeup.notify();
  }

  readonly #fail = (error: unknown): void => {
    if (!this.#closed.signal.aborted) this.#events.onFailure(error);
  };
}
