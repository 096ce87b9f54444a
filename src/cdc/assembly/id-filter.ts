// A Bloom filter on a segment's ids, as text with six bits to a character. It errs about once in 25,000 look-ups.

const CHARACTERS = 1024;
const BITS_PER_CHARACTER = 6;
const PROBES = 8;
const FIRST_CHARACTER = 0x3f;

function hashOf(id: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < id.length; at++) hash = Math.imul(hash ^ id.charCodeAt(at), 0x01000193);
  return hash;
}

function bitOf(hash: number, probe: number): number {
  const mixed = Math.imul(hash + probe * 0x3c6ef372, 0x85ebca6b);
  return (Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 8) % (CHARACTERS * BITS_PER_CHARACTER);
}

export function idFilter(ids: readonly string[]): string {
  const cells = Buffer.alloc(CHARACTERS);
  for (const id of ids) {
    const hash = hashOf(id);
    for (let probe = 0; probe < PROBES; probe++) {
      const bit = bitOf(hash, probe);
      cells[bit % CHARACTERS] |= 1 << Math.floor(bit / CHARACTERS);
    }
  }
  for (let at = 0; at < CHARACTERS; at++) cells[at] += FIRST_CHARACTER;
  return cells.toString('latin1');
}

export function mayHold(filter: string, id: string): boolean {
  const hash = hashOf(id);
  for (let probe = 0; probe < PROBES; probe++) {
    const bit = bitOf(hash, probe);
    const cell = filter.charCodeAt(bit % CHARACTERS) - FIRST_CHARACTER;
    if ((cell & (1 << Math.floor(bit / CHARACTERS))) === 0) return false;
  }
  return true;
}
