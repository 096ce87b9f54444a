import { map, type OperatorFunction } from 'rxjs';
import { type Codec, type Keyed, keyBy } from '../../index.ts';
import { mapValues } from '../map-values.ts';

export type Addressed<K, M> = readonly [to: K, message: M];

/** Shuffles the messages that an operator emits for other keys. */
export function sendOn<K, M>(
  name: string,
  message: Codec<M>,
  key?: Codec<K>,
): OperatorFunction<Keyed<unknown, Addressed<K, M>>, Keyed<K, M>> {
  // The address is the record's key, and so is left out of its value.
  const value: Codec<Addressed<K, M>> = {
    encode: (addressed) => message.encode(addressed[1]),
    decode: (bytes) => [undefined as K, message.decode(bytes)],
  };
  return (stream) =>
    stream.pipe(
      map((element) => element.value),
      keyBy(name, (addressed) => addressed[0], { key, value }),
      mapValues((addressed) => addressed[1]),
    );
}
