import type { Clock } from '../../src/clock.ts';

interface Event {
  at: number;
  run?: () => void;
}

/** Time that passes only between events, so that a run depends on nothing but its seed. */
export class VirtualTime implements Clock {
  #now = 1_800_000_000_000;
  /** The next event last. */
  #events: Event[] = [];

  now() {
    return this.#now;
  }

  after(delayMs: number, run: () => void) {
    const event: Event = { at: this.#now + Math.max(Math.ceil(delayMs), 0), run };
    this.#events.splice(this.#events.findLastIndex(({ at }) => at > event.at) + 1, 0, event);
    return () => {
      event.run = undefined;
      const index = this.#events.lastIndexOf(event);
      if (index >= 0) this.#events.splice(index, 1);
    };
  }

  async pass(durationMs: number) {
    const end = this.#now + durationMs;
    for (let sameMoment = 0; ; sameMoment++) {
      // Every promise chain that the last events started runs out before time moves.
      await new Promise(setImmediate);
      const at = this.#events.at(-1)?.at ?? Number.POSITIVE_INFINITY;
      if (at > end) break;
      if (at > this.#now) sameMoment = 0;
      if (sameMoment > 10_000) throw new Error('Something spins without letting time pass.');
      this.#now = at;
      for (const event of this.#events.filter((due) => due.at === at).reverse()) {
        if (event.run) this.#events.splice(this.#events.lastIndexOf(event), 1);
        event.run?.();
      }
    }
    this.#now = end;
  }
}

/** One process's view of time. All that a process does waits on this, so stopping it stops the process. */
export class ProcessClock implements Clock {
  dead = false;
  frozenUntil = 0;
  #time: VirtualTime;

  constructor(time: VirtualTime) {
    this.#time = time;
  }

  now() {
    return this.#time.now();
  }

  after(delayMs: number, callback: () => void) {
    const fire = () => {
      if (this.dead) return;
      if (this.now() >= this.frozenUntil) callback();
      else cancel = this.#time.after(this.frozenUntil - this.now(), fire);
    };
    let cancel = this.#time.after(delayMs, fire);
    return () => cancel();
  }
}
