import { expect, it } from 'vitest';
import { seededRandom } from '../../src/random.ts';
import { CommittedTable } from '../../src/state/committed-table.ts';
import { StateDirectory } from '../../src/state/directory.ts';
import { MemoryDisk } from '../../src/state/memory-disk.ts';
import { PackedMap } from '../../src/state/packed/packed-map.ts';

function dice(seed: number) {
  const random = seededRandom(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  const bytes = (length: number) => String.fromCharCode(below(256), below(256)).repeat(length).slice(0, length);
  // Mostly short, and now and then longer than a chunk.
  const value = () => (below(8) === 0 ? null : bytes(below([3, 20, 40, 300][below(4)]) + (below(500) ? 0 : 70_000)));
  return { below, value };
}

it.each([5, 300, 5000])('a packed map of up to %i keys agrees with a Map', (keys) => {
  const { below, value } = dice(keys);
  const [map, model] = [new PackedMap(), new Map()];
  const keyOf = (n: number) => (n === 0 ? '' : '\xff\0'.repeat(n % 17) + n);
  const wrong = [];
  for (let step = 0; step < 30_000; step++) {
    const key = keyOf(below(keys));
    const entry = map.find(key);
    if (entry?.value !== model.get(key)) wrong.push(step);
    // It fills and empties by turns, so that the index grows and shrinks.
    if (entry && below(10) < (step % 15_000 < 8000 ? 1 : 9)) {
      map.delete(entry);
      model.delete(key);
    } else if (entry || step % 15_000 < 8000) {
      model.set(key, value());
      if (entry) map.update(entry, key, model.get(key));
      else map.add(key, model.get(key), 0);
    }
    map.compact();
    if (below(2000) === 0) map.sweep(map.bytes / 4, (it) => below(2) === 0 || !model.delete(it.key));
  }
  expect(wrong).toEqual([]);

  const left = new Map();
  map.sweep(Number.POSITIVE_INFINITY, (entry) => !left.set(entry.key, entry.value));
  expect([left, map.bytes]).toEqual([model, 0]);
});

it('a packed map wins back the space of entries that come and go', () => {
  const map = new PackedMap();
  let peak = 0;
  for (let i = 0; i < 50_000; i++) {
    map.add(String(i), 'x'.repeat(100), 0);
    if (i >= 100) map.delete(map.find(String(i - 100)));
    map.compact();
    peak = Math.max(peak, map.bytes);
  }
  expect(peak).toBeLessThan(100 * 500);
});

it.each([1, 2, 3])('a flush loses nothing to the writes and evictions that go on beside it (seed %i)', async (seed) => {
  const { below, value } = dice(seed);
  const disk = new MemoryDisk();
  const memory = { bytes: 0, dirtyBytes: 0, check() {} };
  const table = new CommittedTable(disk, '', memory, true);
  /** For each key, its value when the flush began, and each one since. */
  const history = new Map();
  const work = (steps: number) => {
    for (let step = 0; step < steps; step++) {
      const key = String(below(400));
      expect(table.get(key) ?? null).toBe(history.get(key)?.at(-1) ?? null);
      history.set(key, [...(history.get(key) ?? [null]), value()]);
      table.apply(key, history.get(key).at(-1));
      if (below(30) === 0) table.evict(0.5);
    }
  };

  for (let round = 0; round < 8; round++) {
    work(below(300));
    for (const [key, values] of history) history.set(key, values.slice(-1));
    for (const change of table.beginFlush()) {
      work(below(3));
      await disk.write([change]);
    }
    table.endFlush();
    expect([...history].filter(([key, values]) => !values.includes(disk.get(key) ?? null))).toEqual([]);
  }
  table.discard();
  expect(memory).toMatchObject({ bytes: 0, dirtyBytes: 0 });
});

it('the cache keeps to its budget, and keeps what is read often', async () => {
  const disk = new MemoryDisk();
  const localState = (await StateDirectory.open(disk, 100_000)).localState('operator/0');
  const table = localState.table('t');
  for (let i = 0; i < 5000; i++) table.apply(String(i), 'x'.repeat(100));
  localState.advance({ topicId: 'id', offset: 1, time: 0 });
  await localState.flush();
  table.apply('one more', 'x'.repeat(50_000));

  const fromDisk = [];
  const get = disk.get.bind(disk);
  disk.get = (key) => fromDisk.push(key.replace(/^.*t/s, '')) && get(key);
  for (let i = 1; i < 5000; i++) for (const key of ['0', String(i)]) table.get(key);
  expect(fromDisk.length).toBeGreaterThan(4000);
  expect(fromDisk.filter((key) => key === '0').length).toBeLessThan(2);
});
