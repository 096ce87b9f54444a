// Buffers for the per-record path, where `subarray` and `allocUnsafe` cost three times what these do.

const SLAB_BYTES = 64 << 10;

type ViewConstructor = new (memory: ArrayBufferLike, offset: number, length: number) => Buffer;

/** What `subarray` itself constructs. Where a runtime names none, this is `Buffer`, which takes the same arguments. */
const View = (Buffer as unknown as { [Symbol.species]: ViewConstructor })[Symbol.species];

export function viewOf(memory: ArrayBufferLike, offset: number, length: number): Buffer {
  return new View(memory, offset, length);
}

/** Gives out buffers as `Buffer.allocUnsafe` does, and tells where the last one lies. */
export class Slab {
  bytes: Buffer = Buffer.alloc(0);
  view: DataView = new DataView(this.bytes.buffer);
  /** Where `bytes` starts in the view. */
  start = 0;
  #memory: ArrayBufferLike = this.bytes.buffer;
  #size = 0;
  #used = 0;

  allocate(size: number): Buffer {
    if (this.#used + size > this.#size) {
      this.#size = Math.max(size, SLAB_BYTES);
      this.#memory = Buffer.allocUnsafeSlow(this.#size).buffer;
      this.view = new DataView(this.#memory);
      this.#used = 0;
    }
    this.start = this.#used;
    this.#used += size;
    this.bytes = viewOf(this.#memory, this.start, size);
    return this.bytes;
  }
}
