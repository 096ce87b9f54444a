import { type Binary, decodeBinary, toBinary } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import type { Sweeper } from './ttl.ts';

/** How a table's values are stored. */
export interface Format<V> {
  write(value: V): Binary;
  read(stored: Binary): V;
}

/** A typed table, which every kind of state is built from. */
export interface Cells<V> {
  get(key: Binary): V | undefined;
  set(key: Binary, value: V): void;
  delete(key: Binary): void;
}

/** Gives an operator's tables by name: writable ones in a task, and read-only committed ones in a query. */
export interface Tables {
  table<V>(name: string, format: Format<V>): Cells<V>;
}

/** The key that state handles act on. Reading it outside a callback throws. */
export interface Scope {
  readonly key: Binary;
  readonly sweeper?: Sweeper;
}

/** Stands for null, and is doubled where a value starts with it. */
const NULL = '\xff';

export function formatOf<V>(codec: Codec<V>): Format<V> {
  const plain: Format<V> = {
    write: (value) => toBinary(codec.encode(value)),
    read: (stored) => decodeBinary(codec, stored),
  };
  if (!codec.acceptsNull) return plain;
  return {
    write(value: V): Binary {
      if (value === null) return NULL;
      const stored = plain.write(value);
      return stored.startsWith(NULL) ? NULL + stored : stored;
    },
    read: (stored) => (stored === NULL ? (null as V) : plain.read(stored.startsWith(NULL) ? stored.slice(1) : stored)),
  };
}

export const NUMBER_FORMAT: Format<number> = { write: String, read: Number };
