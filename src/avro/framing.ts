import { TailraceError } from '../errors.ts';

export type Part = 'key' | 'value';
export type HeaderLookup = (name: string) => Uint8Array | null | undefined;

/**
 * Names a schema: by Confluent's `id` (Apicurio's content id) or `guid`, by Apicurio's `globalId`, or, where there is
 * no registry, by a `fingerprint`. The value is in hex, as it stands in the record.
 */
export interface SchemaRef {
  readonly kind: 'id' | 'guid' | 'globalId' | 'fingerprint';
  readonly hex: string;
}

export interface Frame {
  readonly ref: SchemaRef;
  readonly body: Buffer;
}

/** By first byte. The first two are Confluent's; the others appear only in state and shuffles, and can never change. */
const PREFIXES: readonly { kind: SchemaRef['kind']; size: number }[] = [
  { kind: 'id', size: 4 },
  { kind: 'guid', size: 16 },
  { kind: 'globalId', size: 8 },
  { kind: 'fingerprint', size: 8 },
];

const HEADERS = {
  key: { confluent: '__key_schema_id', globalId: 'apicurio.key.globalId', contentId: 'apicurio.key.contentId' },
  value: { confluent: '__value_schema_id', globalId: 'apicurio.value.globalId', contentId: 'apicurio.value.contentId' },
} as const;

function prefixed(bytes: Buffer, known: number): Frame | undefined {
  const prefix = bytes[0] < known ? PREFIXES[bytes[0]] : undefined;
  if (!prefix || bytes.length <= prefix.size) return undefined;
  const end = 1 + prefix.size;
  return { ref: { kind: prefix.kind, hex: bytes.toString('hex', 1, end) }, body: bytes.subarray(end) };
}

function headerRef(part: Part, header: HeaderLookup): SchemaRef | undefined {
  const names = HEADERS[part];
  const confluent = header(names.confluent);
  if (confluent) return prefixed(Buffer.from(confluent), 2)?.ref;
  const globalId = header(names.globalId);
  if (globalId?.length === 8) return { kind: 'globalId', hex: Buffer.from(globalId).toString('hex') };
  const contentId = header(names.contentId);
  return contentId?.length === 8 ? { kind: 'id', hex: Buffer.from(contentId).toString('hex', 4) } : undefined;
}

function findFrame(bytes: Buffer, part: Part, header: HeaderLookup): Frame | undefined {
  // Headers come first, since a body without a prefix may start with any byte.
  const ref = headerRef(part, header);
  if (ref) return { ref, body: bytes };
  // No registry gives out id 0, so four zeros are the upper half of Apicurio's eight-byte id.
  if (bytes.length >= 9 && bytes[0] === 0 && bytes.readUInt32BE(1) === 0) {
    return { ref: { kind: 'globalId', hex: bytes.toString('hex', 1, 9) }, body: bytes.subarray(9) };
  }
  return prefixed(bytes, 2);
}

export function isFramedAvro(bytes: Buffer, part: Part, header: HeaderLookup): boolean {
  return findFrame(bytes, part, header) !== undefined;
}

/** Reads a key or value of a topic, in any producer's framing. */
export function topicFrame(bytes: Buffer, part: Part, header: HeaderLookup): Frame {
  return findFrame(bytes, part, header) ?? unframed(bytes, `The ${part}`);
}

/** Reads what `frame` wrote to a store or shuffle. Headers play no part: they belong to another record. */
export function storedFrame(bytes: Buffer): Frame {
  return prefixed(bytes, PREFIXES.length) ?? unframed(bytes, 'The stored value');
}

export function frame({ kind, hex }: SchemaRef, body: Buffer): Buffer {
  const start = 1 + hex.length / 2;
  const bytes = Buffer.allocUnsafe(start + body.length);
  bytes[0] = PREFIXES.findIndex((prefix) => prefix.kind === kind);
  bytes.write(hex, 1, 'hex');
  bytes.set(body, start);
  return bytes;
}

export function idRef(id: number): SchemaRef {
  return { kind: 'id', hex: id.toString(16).padStart(8, '0') };
}

/** The id as a registry writes it. */
export function refText({ kind, hex }: SchemaRef): string {
  return kind === 'guid' ? hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-') : BigInt(`0x${hex}`).toString();
}

function unframed(bytes: Buffer, what: string): never {
  const hint = bytes[0] === 0x7b ? ' It looks like JSON.' : '';
  throw new TailraceError(
    'UNREADABLE',
    `${what} is not framed Avro: no schema id is in its first bytes or headers.${hint}`,
  );
}
