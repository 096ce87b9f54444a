import type { Handover } from './route.ts';

/** First in, first out. It is often empty, and then starts again from the front of its array. */
export class HandoverQueue {
  readonly #items: (Handover | undefined)[] = [];
  #first = 0;
  #end = 0;

  get size(): number {
    return this.#end - this.#first;
  }

  push(handover: Handover): void {
    this.#items[this.#end++] = handover;
  }

  take(): Handover {
    const handover = this.#items[this.#first] as Handover;
    this.#items[this.#first++] = undefined;
    if (this.#first === this.#end) this.#first = this.#end = 0;
    return handover;
  }
}
