// Buffers for the per-record path, where `subarray` and `allocUnsafe` cost three times what these do.

const SLAB_BYTES = 64 << 10;

type ViewConstructor = new (memory: ArrayBufferLike, offset: number, length: number) => Buffer;

/** What `subarray` itself constructs. Where a runtime names none, this is `Buffer`, which takes the same arguments. */
const View = (Buffer as unknown as { [Symbol.species]: ViewConstructor })[Symbol.species];

export function viewOf(memory: ArrayBufferLike, offset: number, length: number): Buffer {
  return new View(memory, offset, length);
}

let slab: ArrayBufferLike = new ArrayBuffer(0);
let free = 0;

/** As `Buffer.allocUnsafe`. */
export function allocate(size: number): Buffer {
  if (size > SLAB_BYTES / 8) return Buffer.allocUnsafeSlow(size);
  if (size >= free) {
    slab = Buffer.allocUnsafeSlow(SLAB_BYTES).buffer;
    free = SLAB_BYTES;
  }
  free -= size;
  return viewOf(slab, SLAB_BYTES - free - size, size);
}
