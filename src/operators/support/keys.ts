import type { Codec } from '../../index.ts';
import { decodeBinary, toBinary } from '../internals.ts';

/** Keys are equal when their bytes are, since those choose the partition and the state. */
export function sameKey<K>(one: K, other: K, codec: Codec<K>): boolean {
  if (Object.is(one, other)) return true;
  // `keyBy` has the better message for an undefined key.
  return one !== undefined && other !== undefined && toBinary(codec.encode(one)) === toBinary(codec.encode(other));
}

/** A key as it comes out of a topic, which is the same for all keys with its bytes. */
export function asRead<K>(key: K, codec: Codec<K>): K {
  return decodeBinary(codec, toBinary(codec.encode(key)));
}
