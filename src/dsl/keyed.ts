import type { Binary } from '../codecs/binary.ts';

/**
 * A value with the key that it was partitioned by. Only `keyBy`, keyed sources and stateful operators make one, and its
 * private field keeps a look-alike from compiling. So a stateful operator knows that all of a key's records reach it.
 *
 * @example
 * totals.pipe(map((total) => total.withValue(`${total.key} has ${total.value}`)));
 */
export class Keyed<out K, out V> {
  readonly key: K;
  readonly value: V;
  readonly #encodedKey: Binary;

  /** @internal */
  constructor(key: K, value: V, encodedKey: Binary) {
    this.key = key;
    this.value = value;
    this.#encodedKey = encodedKey;
  }

  /** @internal */
  static encodedKeyOf(element: Keyed<unknown, unknown>): Binary {
    return element.#encodedKey;
  }

  withValue<R>(value: R): Keyed<K, R> {
    return new Keyed(this.key, value, this.#encodedKey);
  }
}
