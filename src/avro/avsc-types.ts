import avsc from 'avsc';

// Where avsc's own types round a number or trust their input, these stand in for them.

export const bigintLong: avsc.Type = avsc.types.LongType.__with({
  fromBuffer: (bytes: Buffer): bigint => bytes.readBigInt64LE(),
  toBuffer(value: bigint): Buffer {
    const bytes = Buffer.allocUnsafe(8);
    bytes.writeBigInt64LE(value);
    return bytes;
  },
  fromJSON: BigInt,
  toJSON: BigInt,
  isValid: (value: unknown): boolean => typeof value === 'bigint' && BigInt.asIntN(64, value) === value,
  compare: (a: bigint, b: bigint): number => Math.sign(Number(a - b)),
});

type Mapping = (value: unknown) => unknown;

/** Shows the values of `stored` in another form. `lower` gives undefined for a value that has no stored form. */
export class MappedType extends avsc.types.LogicalType {
  readonly #raise: Mapping;
  readonly #lower: Mapping;

  constructor(stored: avsc.Type, raise: Mapping, lower: Mapping) {
    super(stored);
    this.#raise = raise;
    this.#lower = lower;
  }

  protected override _fromValue(stored: unknown): unknown {
    // Past the end of its input avsc reads undefined, and reports the truncation afterwards.
    return stored === undefined ? undefined : this.#raise(stored);
  }

  protected override _toValue(value: unknown): unknown {
    return this.#lower(value);
  }
}

/** avsc's cursor. */
interface Tap {
  readonly buf: Buffer;
  readonly pos: number;
  readLong(): number;
  readString(): string;
}

const readFrom = (tap: Tap, type: unknown): unknown => (type as { _read(tap: Tap): unknown })._read(tap);

/** Items such as null take no bytes, so a block may hold this many more items than there are bytes left. */
const EMPTY_ITEMS = 4096;

/** avsc believes any item count, so a few corrupt bytes would have it loop until memory runs out. */
function readBlocks<Item>(tap: Tap, readItem: () => Item): Item[] {
  const items: Item[] = [];
  for (let count = tap.readLong(); count !== 0; count = tap.readLong()) {
    // A negative count is followed by the block's size in bytes.
    if (count < 0) tap.readLong();
    if (!(Math.abs(count) <= tap.buf.length - tap.pos + EMPTY_ITEMS)) throw new Error('truncated buffer');
    for (let left = Math.abs(count); left > 0; left--) items.push(readItem());
  }
  return items;
}

export class BoundedArrayType extends avsc.types.ArrayType {
  _read(tap: Tap): unknown[] {
    return readBlocks(tap, () => readFrom(tap, this.itemsType));
  }
}

export class BoundedMapType extends avsc.types.MapType {
  _read(tap: Tap): Record<string, unknown> {
    return Object.fromEntries(readBlocks(tap, () => [tap.readString(), readFrom(tap, this.valuesType)]));
  }
}
