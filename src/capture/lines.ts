import { isUtf8 } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import process from 'node:process';
import { buffer } from 'node:stream/consumers';
import { gunzipSync, constants as zlib } from 'node:zlib';
import { type ErrorCode, messageOf, TailraceError } from '../errors.ts';

const NEWLINE = 0x0a;

export interface Line {
  readonly text: string;
  /** As `file:line`. */
  readonly place: string;
  /** How many bytes of text have been read, and how many there are. */
  readonly done: number;
  readonly total: number;
}

/**
 * The lines of a text file as people save them: gzipped or not, in UTF-8 or UTF-16, with or without a byte-order mark,
 * and with any line ending. Blank lines are left out. The file `-` is standard input.
 */
export async function readLines(file: string, code: ErrorCode): Promise<Iterable<Line>> {
  const fail = (place: string, problem: string, cause?: unknown): never => {
    throw new TailraceError(code, `${place}: ${problem}`, { cause });
  };
  const raw = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch((cause) => {
    throw new TailraceError('INVALID_USAGE', `The file ${file} cannot be read: ${messageOf(cause)}`, { cause });
  });
  const { bytes, damage } = unzip(raw);
  const utf8 = toUtf8(bytes);

  return (function* lines(): Iterable<Line> {
    let number = 0;
    for (let start = 0; start < utf8.length; ) {
      const found = utf8.indexOf(NEWLINE, start);
      const piece = utf8.subarray(start, found < 0 ? utf8.length : found);
      start += piece.length + 1;
      if (!isUtf8(piece))
        fail(`${file}:${number + 1}`, 'The line is not valid UTF-8. Save the file as UTF-8 or UTF-16.');
      // Files that were joined together have a byte-order mark at each seam.
      for (const text of piece
        .toString()
        .replace(/^\ufeff+|\r+$/g, '')
        .split('\r')) {
        number++;
        if (text.trim() !== '') yield { text, place: `${file}:${number}`, done: start, total: utf8.length };
      }
    }
    if (damage) fail(`${file}:${number + 1}`, `The gzip data is cut off or damaged: ${messageOf(damage)}.`, damage);
  })();
}

/** Of a damaged archive it gives what can be read, so that the error can name a line. */
function unzip(raw: Buffer): { bytes: Buffer; damage?: unknown } {
  if (raw[0] !== 0x1f || raw[1] !== 0x8b) return { bytes: raw };
  try {
    return { bytes: gunzipSync(raw) };
  } catch (damage) {
    const cutOff = (damage as { code?: string }).code === 'Z_BUF_ERROR';
    return { bytes: cutOff ? gunzipSync(raw, { finishFlush: zlib.Z_SYNC_FLUSH }) : Buffer.alloc(0), damage };
  }
}

/** Without a mark, UTF-16 shows by the zero byte beside the first character, which is ASCII in all our files. */
function toUtf8(bytes: Buffer): Buffer {
  const [first, second] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second > 0);
  if (!littleEndian && !bigEndian) return bytes;
  const units = Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % 2)));
  return Buffer.from((bigEndian ? units.swap16() : units).toString('utf16le'));
}
