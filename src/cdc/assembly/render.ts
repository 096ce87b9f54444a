import { Slab } from '../../codecs/views.ts';
import type { Part } from '../transaction.ts';
import type { Marker } from './messages.ts';

const COMMA = 0x2c;
const CLOSE_ARRAY = 0x5d;
const CLOSE_OBJECT = 0x7d;

const output = new Slab();
const MILLISECONDS = Array.from({ length: 1000 }, (_, ms) => String(ms).padStart(3, '0'));
let lastSecond: number | undefined;
let lastSecondText = '';

/** Neighbouring transactions mostly share a second, and formatting a date is dearer than all the rest of a head. */
function timeText(time: number | null): string {
  if (time === null) return 'null';
  const second = Math.floor(time / 1000);
  if (second !== lastSecond) lastSecondText = new Date(second * 1000).toISOString().slice(0, -4);
  lastSecond = second;
  return `"${lastSecondText}${MILLISECONDS[Math.floor(time - second * 1000)]}Z"`;
}

/** An object's opening members, as JSON text without its closing brace, and then `changes`, with no parsing. */
export function withChanges(
  head: string,
  part: Part | undefined,
  changes: readonly { readonly json: Buffer }[],
): Buffer {
  const opening = `${head}${part ? `,"part":{"index":${part.index},"count":${part.count}}` : ''},"changes":[`;
  let size = Buffer.byteLength(opening) + Math.max(changes.length, 1) + 1;
  for (const { json } of changes) size += json.length;

  const record = output.allocate(size);
  let at = record.write(opening);
  for (const { json } of changes) {
    record.set(json, at);
    at += json.length;
    record[at++] = COMMA;
  }
  record[size - 2] = CLOSE_ARRAY;
  record[size - 1] = CLOSE_OBJECT;
  return record;
}

/** As JSON.stringify, which takes longer to start than this does to see that an id needs no escapes. */
function quoted(text: string | null): string {
  if (text === null) return 'null';
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code < 0x2d || code > 0x5a) return JSON.stringify(text);
  }
  return `"${text}"`;
}

export function transactionHead({ transactionId, position, committedAt }: Marker): string {
  return `{"id":${quoted(transactionId)},"position":${quoted(position)},"committedAt":${timeText(committedAt)}`;
}

export const SNAPSHOT_HEAD = '{"id":null,"position":null,"committedAt":null';
