import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { Binary } from '../../src/codecs/binary.ts';
import { bytes, listState, mapState, nullable, valueState } from '../../src/index.ts';
import { seededRandom } from '../../src/random.ts';
import { formatOf } from '../../src/state/cells.ts';
import { parseChangelogKey } from '../../src/state/changelog.ts';
import { StateDirectory } from '../../src/state/directory.ts';
import { MemoryDisk } from '../../src/state/memory-disk.ts';
import { decodeMapKey, encodeMapKey, type MapKey } from '../../src/state/ordered-key.ts';
import type { Handles } from '../../src/state/spec.ts';
import { type StoredTimer, TimerQueue } from '../../src/state/timer-queue.ts';
import { committedTables, Workspace } from '../../src/state/workspace.ts';

const SPECS = { value: valueState<number>(), list: listState<number>(), map: mapState<number, number>() };

const openStores = (tables, scope) =>
  Object.fromEntries(Object.entries(SPECS).map(([name, spec]) => [name, spec.open(tables, name, scope)])) as Handles<
    typeof SPECS
  >;

/** One operator's state, with the steps of a commit under the test's control. */
async function bench(budgetBytes: number, disk = new MemoryDisk()) {
  const directory = await StateDirectory.open(disk, budgetBytes);
  const localState = directory.localState('operator/0');
  if (!localState.checkpoint) await localState.wipe();
  const scope = { key: 'k' };
  const workspace = new Workspace(localState);
  const stores = openStores(workspace, scope);
  await localState.warm();
  const seal = () => {
    const records: [Binary, Binary | null][] = [];
    workspace.seal((key, value) => records.push([key, value]));
    return records;
  };
  const confirm = () => {
    workspace.confirm();
    localState.advance({ topicId: 'id', offset: 0, time: 0 });
  };
  return { ...stores, disk, localState, scope, workspace, seal, confirm };
}

describe('stores', () => {
  type Model = Record<string, { value?: number; list: number[]; map: Map<number, number> }>;
  const KEYS = ['', 'k', 'k1', '\xff\x00'];
  const contentsOf = (stores: ReturnType<typeof openStores<typeof SPECS>>) => [
    stores.value.get(),
    [...stores.list],
    stores.list.length,
    [...stores.map],
    stores.map.size,
  ];
  const expectedOf = ({ value, list, map }: Model[string]) => [
    value,
    list,
    list.length,
    [...map].sort(([a], [b]) => a - b),
    map.size,
  ];

  it.each([1, 3000, 1 << 20])(
    'match a model through commits, flushes, aborts and restarts, in %i bytes',
    async (budgetBytes) => {
      const random = seededRandom(budgetBytes);
      const below = (limit: number) => Math.floor(random() * limit);
      let committed: Model = Object.fromEntries(KEYS.map((key) => [key, { list: [], map: new Map() }]));
      let open = structuredClone(committed);
      let sealed: Model | undefined;
      let flushing = Promise.resolve();
      let state = await bench(budgetBytes);

      for (let round = 0; round < 250; round++) {
        for (let step = below(30); step > 0; step--) {
          state.scope.key = KEYS[below(KEYS.length)];
          const model = open[state.scope.key];
          const [dice, n, key] = [below(100), below(1000), below(300) - 20];
          if (dice < 8) {
            state.value.set(n);
            model.value = n;
          } else if (dice < 12) {
            state.value.clear();
            model.value = undefined;
          } else if (dice < 22) for (const list of [state.list, model.list]) list.push(n);
          else if (dice < 30) expect(state.list.shift()).toBe(model.list.shift());
          else if (dice < 75) for (const map of [state.map, model.map]) map.set(key, n);
          else if (dice < 99) expect(state.map.delete(key)).toBe(model.map.delete(key));
          else if (n < 200) {
            for (const store of [state.map, state.list, model.map]) store.clear();
            model.list = [];
          }
        }
        expect(contentsOf(state)).toEqual(expectedOf(open[state.scope.key]));
        expect(contentsOf(openStores(committedTables(state.localState), state.scope))).toEqual(
          expectedOf(committed[state.scope.key]),
        );

        const dice = below(10);
        if (dice < 6 && sealed) {
          state.confirm();
          [committed, sealed] = [sealed, undefined];
        } else if (dice < 6) {
          state.seal();
          sealed = structuredClone(open);
        } else if (dice < 9) {
          flushing = state.localState.flush();
          await Promise.resolve();
        } else {
          await flushing;
          await state.localState.flush();
          state = await bench(budgetBytes, state.disk);
          [open, sealed] = [structuredClone(committed), undefined];
        }
      }
    },
  );

  it('read any range of a large map, either way, and leave nothing behind once it is empty', async () => {
    const { map, seal } = await bench(1 << 20);
    const random = seededRandom(1);
    const keys = Array.from({ length: 9000 }, (_, i) => i * 2);
    const shuffled = keys
      .map((key) => [random(), key])
      .sort(([a], [b]) => a - b)
      .map(([, key]) => key);
    for (const key of shuffled) map.set(key, -key);
    for (const key of shuffled.slice(0, 4000)) map.delete(key);
    const left = shuffled.slice(4000).sort((a, b) => a - b);
    for (let i = 0; i < 30; i++) {
      const from = Math.floor(random() * 19_000) - 500;
      const to = from + Math.floor(random() ** 3 * 5000);
      const within = left.filter((key) => key >= from && key < to);
      expect([...map.keys({ from, to })]).toEqual(within);
      expect([...map.keys({ from, to, reverse: true })]).toEqual(within.reverse());
    }
    for (const key of map.keys()) map.delete(key);
    expect([map.size, seal()]).toEqual([0, []]);
  });

  it('write as little for an append to a large collection as to a small one', async () => {
    const { list, map, seal, confirm } = await bench(1 << 20);
    for (let i = 0; i < 20_000; i++) {
      list.push(i);
      map.set(i, i);
    }
    seal();
    confirm();
    list.push(1);
    map.set(20_000, 1);
    const records = seal();
    expect(records.length).toBeLessThanOrEqual(7);
    expect(records.join('').length).toBeLessThan(2500);
  });

  it('write only net changes, and nothing for what came and went within a commit', async () => {
    const { value, list, scope, seal, confirm } = await bench(1 << 20);
    for (let i = 1; i <= 5; i++) value.set(i);
    scope.key = 'passing';
    value.get();
    value.set(1);
    list.push(1);
    value.clear();
    list.clear();
    const readable = () => seal().map(([key, stored]) => [...parseChangelogKey(key, 'topic'), stored]);
    expect(readable()).toEqual([['value', 'k', '5']]);
    confirm();
    scope.key = 'k';
    value.clear();
    expect(readable()).toEqual([['value', 'k', null]]);
  });

  it('count a value once towards a full commit, and not at all once it has come and gone', async () => {
    const { value, scope, workspace, seal, confirm } = await bench(1 << 20);
    value.set('x'.repeat(10_000) as never);
    seal();
    confirm();
    value.set(value.get());
    expect(Math.round(workspace.openBytes / 10_000)).toBe(1);
    const before = workspace.openBytes;
    scope.key = 'passing';
    for (let i = 0; i < 50; i++) {
      value.set(value.get() ?? i);
      value.clear();
    }
    expect(workspace.openBytes).toBe(before);
  });

  it('tell null from any bytes', () => {
    const format = formatOf(nullable(bytes));
    for (const value of [null, [], [0xff], [0xff, 0xff], [0]].map((items) => items && Buffer.from(items))) {
      expect(format.read(format.write(value))).toEqual(value);
    }
  });
});

describe('map keys', () => {
  const scalar = fc.oneof(
    fc.double({ noNaN: true }).filter((n) => !Object.is(n, -0)),
    fc.bigInt({ min: -(2n ** 100n), max: 2n ** 100n }),
    fc.string({ unit: fc.constantFrom('\0', 'a', 'ÿ', '茶', '😀') }),
  );
  const key = fc.oneof(scalar, fc.array(fc.oneof(scalar, fc.array(scalar, { maxLength: 2 })), { maxLength: 3 }));
  const kindOf = (it: MapKey) => (Array.isArray(it) ? 2 : Number(typeof it === 'string'));
  function compare(a: MapKey, b: MapKey): number {
    if (kindOf(a) !== kindOf(b)) return kindOf(a) - kindOf(b);
    if (typeof a === 'string') return Buffer.compare(Buffer.from(a), Buffer.from(b as string));
    if (!Array.isArray(a) || !Array.isArray(b))
      return a < b ? -1 : a > b ? 1 : Number(typeof a === 'bigint') - Number(typeof b === 'bigint');
    return (
      a
        .slice(0, b.length)
        .map((item, i) => compare(item, b[i]))
        .find(Boolean) ?? a.length - b.length
    );
  }

  it('come back as they were, and sort by value', () => {
    fc.assert(
      fc.property(key, key, (a, b) => {
        const [left, right] = [encodeMapKey(a), encodeMapKey(b)];
        expect(decodeMapKey(left)).toEqual(a);
        expect(Number(left > right) - Number(left < right)).toBe(Math.sign(compare(a, b)));
      }),
      { seed: 1, numRuns: 1000 },
    );
  });

  it('keep neighbouring bigints apart, and in order', () => {
    const keys = [-2n, -1n, 0n, 1n, 2n].map((step) => encodeMapKey(10n ** 24n + step));
    expect([...new Set(keys)].sort()).toEqual(keys);
  });
});

it('a timer queue gives what a sorted list would', async () => {
  const { workspace } = await bench(1 << 20);
  const queue = new TimerQueue(workspace, 'timers');
  const random = seededRandom(2);
  const below = (limit: number) => Math.floor(random() * limit);
  const nameOf = ({ at, label, key }: StoredTimer) => `${String(at).padStart(5, '0')} ${label} ${key}`;
  const model = new Map<string, StoredTimer>();
  for (let now = 0; now < 3000; now++) {
    const timer = { key: `k${below(3)}`, at: now + below(12), label: 'ab'[below(2)] };
    const dice = below(10);
    if (dice < 5) {
      queue.set(timer);
      model.set(nameOf(timer), timer);
    } else if (dice < 8) {
      queue.cancel(timer);
      model.delete(nameOf(timer));
    } else if (dice < 9) queue.settle();
    else {
      for (const name of [...model.keys()].sort().filter((due) => Number.parseInt(due, 10) <= now)) {
        expect(queue.takeDue(now)).toEqual(model.get(name));
        model.delete(name);
      }
      expect(queue.takeDue(now)).toBeUndefined();
    }
  }
});
