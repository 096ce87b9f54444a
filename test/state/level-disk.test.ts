import { cpSync, existsSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { scratchDirectory } from '../../scripts/support/paths.ts';
import { silentLogger } from '../../src/logger.ts';
import { seededRandom } from '../../src/random.ts';
import { LevelDisk } from '../../src/state/level-disk.ts';

const scratch = scratchDirectory('level');
const original = join(scratch.path, 'original');
/** The contents after each write, beginning with none. */
const history = ['[]'];
let copies = 0;

const contentsOf = async (disk: LevelDisk) => JSON.stringify(await disk.scan('', '\u0100', Number.POSITIVE_INFINITY));

// Each opening turns the log into a table, so this leaves two tables and a log of several blocks.
beforeAll(async () => {
  const random = seededRandom(1);
  const text = () => random().toString(36).repeat(8);
  for (let opening = 0; opening < 3; opening++) {
    const disk = await LevelDisk.open(original, silentLogger);
    for (let batch = 0; batch < 12; batch++) {
      await disk.write(Array.from({ length: 80 }, () => [`k${Math.floor(random() * 600)}\xff`, text()] as const));
      history.push(await contentsOf(disk));
    }
    await disk.close();
  }
});
afterAll(scratch.remove);

/** Opens a damaged copy, and gives the number of writes whose outcome it holds: -1 for what never was. */
async function writesLeftAfter(damage: (location: string) => void) {
  const location = join(scratch.path, String(copies++));
  const warnings: string[] = [];
  cpSync(original, location, { recursive: true });
  damage(location);
  const disk = await LevelDisk.open(location, { ...silentLogger, warn: (_, message) => warnings.push(message) });
  const writes = history.indexOf(await contentsOf(disk).finally(() => disk.close()));
  if (warnings.length > 0) expect(writes).toBe(0);
  return writes;
}

function files(location: string, kind: RegExp) {
  const names = readdirSync(location).filter((name) => kind.test(name));
  expect(names).not.toEqual([]);
  return names.map((name) => join(location, name));
}

function flip(path: string, share: number) {
  const bytes = readFileSync(path);
  bytes[Math.floor(share * bytes.length)] ^= 0x10;
  writeFileSync(path, bytes);
}

test('a sound directory is kept, even beside a table that a crash left unfinished', async () => {
  expect(await writesLeftAfter(() => {})).toBe(36);
  expect(await writesLeftAfter((location) => writeFileSync(join(location, '000099.ldb'), 'half'))).toBe(36);
});

test('a log that lost its end keeps the writes before', async () => {
  const writes = await writesLeftAfter((location) => truncateSync(files(location, /\.log$/)[0], 50_000));
  expect(writes).toBeGreaterThan(24);
  expect(writes).toBeLessThan(36);
});

test.each([
  ['a table', /\.ldb$/],
  ['the log', /\.log$/],
])('a flipped bit early in %s empties the directory', async (_, kind) => {
  expect(await writesLeftAfter((location) => flip(files(location, kind)[0], 0.1))).toBe(0);
});

test.each([/\.ldb$/, /\.log$/, /^MANIFEST/, /^CURRENT/])('no damage to %s gives state that never was', async (kind) => {
  const damages: ((path: string) => void)[] = [
    ...[0, 0.3, 0.6, 0.95, 0.98, 0.995, 0.9999].map((share) => (path: string) => flip(path, share)),
    (path) => truncateSync(path, readFileSync(path).length - 9),
    (path) => writeFileSync(path, ''),
    (path) => writeFileSync(path, Buffer.alloc(readFileSync(path).length, 'garbage')),
    (path) => rmSync(path),
  ];
  for (const damage of damages) {
    expect(await writesLeftAfter((location) => damage(files(location, kind)[0])), String(damage)).not.toBe(-1);
  }
});

test('overlapping writes and a clear are not taken for damage', async () => {
  const location = join(scratch.path, 'busy');
  const disk = await LevelDisk.open(location, silentLogger);
  const many = Array.from({ length: 20_000 }, (_, i) => [`a${i}`, ''] as const);
  await Promise.all([disk.write(many), disk.write([['b', '1']]), disk.write([['c', '2']])]);
  await disk.clear('a');
  await disk.close();
  const again = await LevelDisk.open(location, silentLogger);
  expect(await contentsOf(again).finally(() => again.close())).toBe('[["b","1"],["c","2"]]');
});

test("destroying spares a directory in use, and files that are not LevelDB's", async () => {
  const location = join(scratch.path, 'shared');
  const disk = await LevelDisk.open(location, silentLogger);
  writeFileSync(join(location, 'notes.txt'), '');
  await expect(LevelDisk.destroy(location)).rejects.toMatchObject({ code: 'STATE_DIRECTORY_LOCKED' });
  await disk.close();
  await LevelDisk.destroy(location);
  expect(readdirSync(location)).toEqual(['notes.txt']);
});

test("another program's database is refused, not emptied", async () => {
  const location = join(scratch.path, 'foreign');
  const db = new Level(location);
  await db.put('theirs', '1');
  await db.close();
  await expect(LevelDisk.open(location, silentLogger)).rejects.toMatchObject({ code: 'UNSUPPORTED_FORMAT' });
  expect(existsSync(join(location, 'CURRENT'))).toBe(true);
});
