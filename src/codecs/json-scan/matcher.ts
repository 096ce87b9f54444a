import compile from 'watr/compile';
import { BACKSLASH, NULL_WORD, QUOTE } from './tokens.ts';

// The inner loop of a template, in WebAssembly, whose 16-byte instructions make it several times as fast as JavaScript.

/** The longest text. A program for one, with a row for every other byte at worst, is seven times that. */
export const MAX_BYTES = 30 << 10;
/** The matcher's memory has programs up to here, and then a text. */
export const TEXT_AT = 224 << 10;

/** A program has a row of 32-bit words for each stretch: how far on its bytes lie, how many, and where they were found. */
export const ROW = { distance: 0, length: 4, found: 8, bytes: 12 } as const;

const advance = (bytes: string): string => `(local.set $at (i32.add (local.get $at) ${bytes}))`;
const advanceBy = (bytes: number): string => advance(`(i32.const ${bytes})`);
const nextIs = (char: string): string => `(i32.eq (i32.load8_u (local.get $at)) (i32.const ${char.charCodeAt(0)}))`;
const all = (byte: number): string => `(v128.const i8x16 ${`${byte} `.repeat(16)})`;
/** How many lanes come before the first that is false: 0 to 16. */
const leadingTrue = (lanes: string): string => `(i32.ctz (i32.xor (i32.const -1) (i8x16.bitmask ${lanes})))`;

// Each of these three moves $at past its bytes, or returns. The zero after the text stops it at the latest. They are
// pasted into one function, since Node 20 inlines none.

const STRETCH = `
  (local.set $sample (i32.add (local.get $row) (i32.load offset=${ROW.distance} (local.get $row))))
  (local.set $end (i32.add (local.get $at) (i32.load offset=${ROW.length} (local.get $row))))
  (block $same (loop $more
    (local.set $run ${leadingTrue('(i8x16.eq (v128.load (local.get $sample)) (v128.load (local.get $at)))')})
    (br_if $same (i32.ge_u (i32.add (local.get $at) (local.get $run)) (local.get $end)))
    (local.set $sample (i32.add (local.get $sample) (i32.const 16)))
    ${advanceBy(16)}
    (br_if $more (i32.eq (local.get $run) (i32.const 16)))
    (return (i32.const -1))))
  (local.set $at (local.get $end))`;

/** ASCII, with no escapes but of quotes. Seen as signed, control characters and all beyond ASCII are below a space. */
const PLAIN_STRING = `
  ${advanceBy(1)}
  (loop $more
    (local.set $bytes (v128.load (local.get $at)))
    (local.set $run (i8x16.bitmask (v128.or
      (i8x16.gt_s ${all(0x20)} (local.get $bytes))
      (v128.or (i8x16.eq (local.get $bytes) ${all(QUOTE)}) (i8x16.eq (local.get $bytes) ${all(BACKSLASH)})))))
    (if (i32.eqz (local.get $run)) (then ${advanceBy(16)} (br $more)))
    ${advance('(i32.ctz (local.get $run))')}
    (if (i32.eq (i32.load16_u (local.get $at)) (i32.const ${BACKSLASH | (QUOTE << 8)})) (then ${advanceBy(2)} (br $more))))
  (if (i32.eqz ${nextIs('"')}) (then (return (local.get $row))))
  ${advanceBy(1)}`;

const INTEGER = `
  (if ${nextIs('-')} (then ${advanceBy(1)}))
  (local.set $end (local.get $at))
  (if ${nextIs('0')}
    (then ${advanceBy(1)})
    (else (loop $more
      (local.set $bytes (v128.load (local.get $at)))
      (local.set $run ${leadingTrue(`(i8x16.lt_u (i8x16.sub (local.get $bytes) ${all(0x30)}) ${all(10)})`)})
      (if (i32.eq (local.get $run) (i32.const 16)) (then ${advanceBy(16)} (br $more)))
      ${advance('(local.get $run)')})))
  (if (i32.eq (local.get $at) (local.get $end)) (then (return (local.get $row))))
  (if (i32.or ${nextIs('.')} (i32.or ${nextIs('e')} ${nextIs('E')})) (then (return (local.get $row))))`;

const MODULE = `(module
  (memory (export "memory") 4)
  (func (export "match") (param $row i32) (param $last i32) (param $at i32) (result i32)
    (local $sample i32) (local $end i32) (local $run i32) (local $bytes v128)
    (loop $next
      (i32.store offset=${ROW.found} (local.get $row) (local.get $at))
      ${STRETCH}
      (if (i32.eq (local.get $row) (local.get $last)) (then (return (local.get $row))))
      (if ${nextIs('"')}
        (then ${PLAIN_STRING})
        (else (if (i32.eq (i32.load (local.get $at)) (i32.const ${NULL_WORD})) (then ${advanceBy(4)}) (else ${INTEGER}))))
      (local.set $row (i32.add (local.get $row) (i32.const ${ROW.bytes})))
      (br $next))
    (unreachable)))`;

/** TypeScript declares WebAssembly only along with the DOM. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: { memory: { buffer: ArrayBuffer }; match: Matcher['match'] } };
};

/** A template as the matcher wants it, and where that last put it. */
export interface Program {
  readonly bytes: Uint8Array;
  address: number;
  generation: number;
}

export class Matcher {
  /**
   * Matches stretches from the one in `row` on, at the address `at`, with a plain string, an integer or null after each.
   * Returns the row of the last that it matched before it came to `last` or to any other value, or -1 if one differs.
   */
  readonly match: (row: number, last: number, at: number) => number;
  readonly #words: Int32Array;
  readonly #memory: Uint8Array;
  #generation = 0;
  #free = 0;

  constructor() {
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(compile(MODULE)));
    this.match = exports.match;
    this.#words = new Int32Array(exports.memory.buffer);
    this.#memory = new Uint8Array(exports.memory.buffer);
  }

  wordAt(address: number): number {
    return this.#words[address >> 2];
  }

  loadText(bytes: Uint8Array): void {
    this.#memory.set(bytes, TEXT_AT);
    this.#memory[TEXT_AT + bytes.length] = 0;
  }

  /** Returns its address. Programs stay until the memory is full, and then all of them go. */
  loadProgram(program: Program): number {
    if (program.generation === this.#generation) return program.address;
    if (this.#free + program.bytes.length > TEXT_AT) {
      this.#generation++;
      this.#free = 0;
    }
    this.#memory.set(program.bytes, this.#free);
    program.address = this.#free;
    program.generation = this.#generation;
    this.#free += (program.bytes.length + 3) & ~3;
    return program.address;
  }
}

let shared: Matcher | null | undefined;

/**
 * One serves all templates, since each instance reserves gigabytes of addresses. Null where it cannot have those, or the
 * processor lacks the instructions.
 */
export function sharedMatcher(): Matcher | null {
  try {
    if (shared === undefined) shared = new Matcher();
  } catch {
    shared = null;
  }
  return shared;
}
