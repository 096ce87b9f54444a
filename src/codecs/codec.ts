/// <reference types="node" preserve="true" />

/**
 * Turns values into bytes and back, for topics, shuffles and state.
 *
 * @example
 * const isoDate: Codec<Date> = { encode: (date) => date.toISOString(), decode: (bytes) => new Date(bytes.toString()) };
 */
export interface Codec<T> {
  /** A string stands for its UTF-8 bytes. */
  encode(value: T): Uint8Array | string;
  /** Throws if the bytes are unreadable. The result may keep views on them. */
  decode(bytes: Buffer): T;
  /** For a format that is text: `decode` without the detour through bytes. */
  decodeText?(text: string): T;
  /** A quicker way to what `decode` would make of the value's bytes, for a shuffle to a task of the same process. */
  copy?(value: T): T;
  /** Whether null stands for a record without a value. Set by `nullable`. */
  readonly acceptsNull?: boolean;
  /** For a format that depends on where it is used, as registry subjects do: the codec for that place. */
  forTopic?(topic: string, part: 'key' | 'value'): Codec<T>;
}

/**
 * Thrown by a codec that must fetch something first, such as a schema. The runtime pauses until `ready` resolves and
 * then tries the same record again, so nothing is audited or lost. If `ready` rejects, the application stops.
 *
 * @example
 * const schema = cache.get(id);
 * if (!schema) throw new NotReady(`schema ${id}`, fetchIntoCache(id));
 */
export class NotReady extends Error {
  override readonly name: string = 'NotReady';
  readonly ready: Promise<unknown>;

  constructor(waitingFor: string, ready: Promise<unknown>) {
    super(`waiting for ${waitingFor}`);
    this.ready = ready;
  }
}
