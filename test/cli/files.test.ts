import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, describe, expect, it } from 'vitest';
import { scratchDirectory } from '../../scripts/support/paths.ts';
import { fromCaptured, readCapture } from '../../src/capture/read.ts';
import { toCaptured } from '../../src/capture/record.ts';
import { readProperties } from '../../src/cli/properties.ts';

const scratch = scratchDirectory('files');
afterAll(scratch.remove);

function saved(contents: string | Buffer) {
  const file = join(scratch.path, 'saved');
  writeFileSync(file, contents);
  return file;
}

const WAYS_TO_SAVE: [string, (text: string) => string | Buffer][] = [
  ['as it is', (text) => text],
  ['without a last newline', (text) => text.trimEnd()],
  ['with a byte-order mark', (text) => `\ufeff${text}`],
  ['with CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['with CR', (text) => text.replaceAll('\n', '\r')],
  ['with blank lines', (text) => `\n${text.replaceAll('\n', '\n \t\n\n')}`],
  ['by a PowerShell redirect', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['in UTF-16 without a mark', (text) => Buffer.from(text, 'utf16le')],
  ['in big-endian UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['gzipped', (text) => gzipSync(text)],
];

describe('a capture', () => {
  const first = '{"topic":"t","partition":0,"offset":4,"ts":9,"headers":["h",null],"key":null,"payload":"café 茶"}';
  const second = '{"topic":"t","partition":1,"headers":{"h":"v"},"encoding":"base64","key":"/w==","payload":null}';

  it.each(WAYS_TO_SAVE)('is read when saved %s', async (_, save) => {
    expect(await readCapture(saved(save(`${first}\n% Reached end of topic t [0] at offset 5\n${second}\n`)))).toEqual([
      {
        topic: 't',
        partition: 0,
        offset: 4,
        timestamp: 9,
        key: null,
        value: Buffer.from('café 茶'),
        headers: [['h', null]],
      },
      { topic: 't', partition: 1, key: Buffer.from([0xff]), value: null, headers: [['h', Buffer.from('v')]] },
    ]);
  });

  it.each([
    [first.slice(0, 60), 'The line is cut off, or is not JSON'],
    ['[]', 'The line is not a JSON object'],
    [first.replace('"partition":0', '"partition":-1'), "'partition' must be a whole number"],
    [first.replace('"café 茶"', '{}'), "'payload' must be a string or null"],
    [first.replace('"payload"', '"value"'), "The record has no 'payload'"],
    [second.replace('/w==', '?'), "'key' is not base64"],
    [Buffer.from(first, 'latin1'), 'The line is not valid UTF-8'],
  ])('with a bad line is refused with its file and number: %#', async (line, problem) => {
    const file = saved(Buffer.concat([Buffer.from(`${first}\r\n\r\n`), Buffer.from(line)]));
    await expect(readCapture(file)).rejects.toMatchObject({
      code: 'INVALID_CAPTURE',
      message: expect.stringContaining(`${file}:3: ${problem}`),
    });
  });

  it('that is a cut-off archive is refused, even if it ends on a whole line', async () => {
    await expect(readCapture(saved(gzipSync(`${first}\n`).subarray(0, -6)))).rejects.toThrow(
      /saved:2: The gzip data is cut off/,
    );
  });

  it('keeps every byte of a binary record', () => {
    const bytes = Buffer.from([0, 0xc3, 0x28]);
    const record = {
      topic: 't',
      partition: 0,
      offset: 0,
      timestamp: 1,
      key: Buffer.from('k'),
      value: bytes,
      headers: [['id', bytes] as const],
    };
    expect(fromCaptured(JSON.parse(JSON.stringify(toCaptured(record))))).toEqual(record);
  });
});

describe('a properties file', () => {
  it.each(WAYS_TO_SAVE)('is read when saved %s', async (_, save) => {
    const text = 'security.protocol = SASL_SSL \n# the login\nsasl.password=pä=ss#1\n';
    expect(await readProperties(saved(save(text)))).toEqual({
      'security.protocol': 'SASL_SSL',
      'sasl.password': 'pä=ss#1',
    });
  });

  it('with quotes is refused, unless they can be part of a secret', async () => {
    expect(await readProperties(saved('sasl.password="x"'))).toEqual({ 'sasl.password': '"x"' });
    await expect(readProperties(saved('sasl.username="ada"'))).rejects.toThrow(':1: Write the value of sasl.username');
  });

  it('with a bad line is refused by its number, without showing it', async () => {
    const file = saved('a=b\nsasl.password hunter2\n');
    await expect(readProperties(file)).rejects.toMatchObject({
      message: `${file}:2: Expected name=value, or a comment after #.`,
    });
  });
});
