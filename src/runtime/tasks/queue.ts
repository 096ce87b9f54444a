/** First in, first out. It is often empty, and then starts again from the front of its array. */
export class Queue<T> {
  readonly #items: (T | undefined)[] = [];
  #first = 0;
  #end = 0;

  get size(): number {
    return this.#end - this.#first;
  }

  get next(): T | undefined {
    return this.#items[this.#first];
  }

  push(item: T): void {
    this.#items[this.#end++] = item;
  }

  take(): T {
    const item = this.#items[this.#first] as T;
    this.#items[this.#first++] = undefined;
    if (this.#first === this.#end) this.#first = this.#end = 0;
    return item;
  }
}
