import crc from '@node-rs/crc32';
import snappy from 'snappy';

// LevelDB's table format. The footer points at an index block and a meta-index block, whose values point at all other
// blocks. Each block is followed by its compression type and a masked CRC-32C, which LevelDB's reads do not check.
const FOOTER_BYTES = 48;
const MAGIC = Buffer.from('57fb808b247547db', 'hex');
const SNAPPY = 1;
const MASK_DELTA = 0xa282ead8;

type Handle = readonly [offset: number, length: number];

/** `unfinished` is also what a crash leaves of a table that was being written. */
export type TableHealth = 'sound' | 'damaged' | 'unfinished';

class Varints {
  at = 0;
  readonly #bytes: Buffer;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  next(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.#bytes.readUInt8(this.at++);
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  handle(): Handle {
    return [this.next(), this.next()];
  }
}

/** Checks every block of a table against its checksum. */
export function healthOf(table: Buffer): TableHealth {
  if (table.length < FOOTER_BYTES || !table.subarray(-MAGIC.length).equals(MAGIC)) return 'unfinished';
  const isSound = ([offset, length]: Handle): boolean =>
    table.readUInt32LE(offset + length + 1) === masked(crc.crc32c(table.subarray(offset, offset + length + 1)));
  try {
    const footer = new Varints(table.subarray(-FOOTER_BYTES));
    const indexes = [footer.handle(), footer.handle()];
    return indexes.every((index) => isSound(index) && handlesIn(table, index).every(isSound)) ? 'sound' : 'damaged';
  } catch {
    // Something points outside the file.
    return 'damaged';
  }
}

function handlesIn(table: Buffer, [offset, length]: Handle): Handle[] {
  const stored = table.subarray(offset, offset + length);
  const block = table[offset + length] === SNAPPY ? (snappy.uncompressSync(stored) as Buffer) : stored;
  const restarts = block.readUInt32LE(block.length - 4);
  const entries = new Varints(block);
  const handles: Handle[] = [];
  while (entries.at < block.length - 4 * (restarts + 1)) {
    const [_sharedKeyLength, ownKeyLength, _valueLength] = [entries.next(), entries.next(), entries.next()];
    entries.at += ownKeyLength;
    handles.push(entries.handle());
  }
  return handles;
}

function masked(checksum: number): number {
  return (((checksum >>> 15) | (checksum << 17)) + MASK_DELTA) >>> 0;
}
