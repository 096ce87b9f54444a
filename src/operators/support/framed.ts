import type { Codec } from '../../index.ts';

const BEFORE_VALUE = '\n';
const BEFORE_NULL = '\r';
const SEPARATOR = /[\n\r]/;

/** A codec for a value, which may be null, with some facts about it. Those go first, as one line of text. */
export function framed<T extends { readonly value: unknown }>(
  codec: Codec<NonNullable<T['value']>>,
  headOf: (item: T) => string,
  revive: (head: string, value: T['value']) => T,
): Codec<T> {
  const decodeText = codec.decodeText?.bind(codec);
  return {
    encode(item: T): Uint8Array | string {
      if (item.value === null) return headOf(item) + BEFORE_NULL;
      const payload = codec.encode(item.value as NonNullable<T['value']>);
      const head = headOf(item) + BEFORE_VALUE;
      return typeof payload === 'string' ? head + payload : Buffer.concat([Buffer.from(head), payload]);
    },
    decode(bytes: Buffer): T {
      const at = bytes.findIndex((byte) => byte === 0x0a || byte === 0x0d);
      const head = bytes.toString('utf8', 0, found(at));
      return revive(head, bytes[at] === 0x0d ? null : codec.decode(bytes.subarray(at + 1)));
    },
    decodeText:
      decodeText &&
      ((text) => {
        const at = found(text.search(SEPARATOR));
        return revive(text.slice(0, at), text[at] === BEFORE_NULL ? null : decodeText(text.slice(at + 1)));
      }),
  };
}

function found(at: number): number {
  if (at < 0) throw new Error('It was written by another kind of operator.');
  return at;
}
