import { type Cells, NUMBER_FORMAT, type Scope, type Tables } from './cells.ts';
import type { Ttl } from './ttl.ts';

/** The contents of one store for the current key, in the order in which they expire. */
export interface Perishable {
  firstDeadline(): number | undefined;
  /** May drop more that is due by `now`. */
  dropFirst(now: number): void;
}

/** A large list or map is freed over several turns. */
const DROPS_PER_TURN = 1024;

/**
 * Expires the contents of one store. Each key has one alarm, which is never later than its first deadline and is moved
 * only when it rings or the TTL is shortened. So a write costs no timer, and a read only a look at the alarm.
 */
export class Lifetime {
  readonly #name: string;
  readonly #ttl: Ttl;
  readonly #scope: Scope;
  readonly #contents: Perishable;
  readonly #alarms: Cells<number>;

  constructor(tables: Tables, name: string, scope: Scope, ttl: Ttl, contents: Perishable) {
    this.#name = name;
    this.#ttl = ttl;
    this.#scope = scope;
    this.#contents = contents;
    this.#alarms = tables.table(`${name}/alarms`, NUMBER_FORMAT);
    scope.sweeper?.enrol(name, () => this.#onAlarm());
  }

  /** The deadline of something that is written now. */
  grant(): number {
    const { clock, durationMs } = this.#ttl;
    const deadline = (this.#scope.sweeper?.writeTime(clock) ?? Number.NEGATIVE_INFINITY) + durationMs;
    const alarm = this.#alarms.get(this.#scope.key);
    if (alarm === undefined || deadline < alarm) this.#arm(deadline);
    return deadline;
  }

  /** Drops what has expired before its alarm could ring. */
  catchUp(): void {
    const alarm = this.#scope.sweeper && this.#alarms.get(this.#scope.key);
    if (alarm !== undefined && alarm <= this.#now()) this.#sweep(Number.POSITIVE_INFINITY);
  }

  #onAlarm(): void {
    const alarm = this.#alarms.get(this.#scope.key);
    // An alarm that was moved forward leaves its timer behind, which must not start a second series.
    if (alarm !== undefined && alarm > this.#now()) return this.#arm(alarm);
    const next = this.#sweep(DROPS_PER_TURN);
    if (next === undefined) this.#alarms.delete(this.#scope.key);
    else this.#arm(next);
  }

  /** Returns the first deadline that is left. */
  #sweep(limit: number): number | undefined {
    const now = this.#now();
    for (let dropped = 0; ; dropped++) {
      const deadline = this.#contents.firstDeadline();
      if (deadline === undefined || deadline > now || dropped === limit) return deadline;
      this.#contents.dropFirst(now);
    }
  }

  #arm(at: number): void {
    this.#alarms.set(this.#scope.key, at);
    this.#scope.sweeper?.remind(this.#name, this.#ttl.clock, at);
  }

  #now(): number {
    return this.#scope.sweeper?.now(this.#ttl.clock) ?? Number.NEGATIVE_INFINITY;
  }
}
