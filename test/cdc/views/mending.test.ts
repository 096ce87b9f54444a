import { describe, expect, test } from 'vitest';
import { view } from '../../../src/cdc/index.ts';
import { failure } from '../dialects/records.ts';
import { insert, read, scene, update, valuesOf } from './scene.ts';

const TABLES = ['orders', 'items', 'notes'];
const order = view('public.orders').pick('id', 'total');
const item = view('public.items').pick('id');
const orders = order.many('items', item, { id: 'order_id' });
const ROWS = [read('orders', { id: 1, total: 0, secret: 0 }), read('items', { id: 1, order_id: 1, secret: 0 })];

async function started(initial = orders) {
  const app = scene(initial, TABLES, { timeout: 1000 });
  await app.snapshot(ROWS);
  return app;
}

describe('after a quarantined transaction', () => {
  const total = (total: number) => update('orders', { id: 1, total, secret: 0 });

  async function quarantine(app, lost) {
    const [missing, ...arrived] = app.transaction([lost]);
    app.put([...arrived, ...app.transaction([total(5)])]);
    for (const step of [2000, 2000, 20_000]) await app.advance(step);
    return missing;
  }

  test('the view holds, also over a restart, until it is told to go on as its message says', async () => {
    const app = await started();
    await quarantine(app, insert('items', { id: 2, order_id: 1, secret: 0 }));
    expect([...app.written(), ...(await app.commit(total(6))), ...(await app.redeploy(orders))]).toEqual([]);
    expect(await app.store('documents.progress').get(0)).toMatchObject({ count: 0 });
    const [{ detail }, ...more] = app.audit().filter(({ reason }) => reason === 'held');
    expect(more).toEqual([]);
    expect(await app.store('documents.withheld').get(null)).toBe(detail);
    const reminders = () => app.logged.filter((line) => line === detail).length;
    const before = reminders();
    await app.advance(60_000);
    expect([before > 0, reminders()]).toEqual([true, before + 1]);

    const acceptGaps = Number(/--set accept-gaps=(\d+)/.exec(detail)?.[1]);
    expect(valuesOf(await app.redeploy(orders, { acceptGaps })).map((value) => value.total)).toEqual([5, 6]);
    expect(app.audit().at(-1)).toMatchObject({ reason: 'gap-accepted', id: '1' });
    expect(await app.store('documents.withheld').get(null)).toBeUndefined();

    await quarantine(app, total(7));
    expect(await app.commit(total(8))).toEqual([]);
    expect(app.audit().at(-1)).toMatchObject({
      reason: 'held',
      id: '4',
      detail: expect.stringContaining('accept-gaps=2'),
    });
  });

  test('one that is told again, with another in between, counts once', async () => {
    const app = scene(orders, TABLES, { timeout: 1000, acceptGaps: 2 });
    await app.snapshot(ROWS);
    app.put([await quarantine(app, total(1)), await quarantine(app, total(2))]);
    await app.pause();
    const reasons = app.audit().map(({ reason }) => reason);
    expect(reasons).toEqual(['incomplete', 'gap-accepted', 'incomplete', 'gap-accepted', 'late', 'late']);
    expect(await app.commit(total(9))).toMatchObject([{ value: { total: 9 } }]);
  });

  test('a reset mends it once the missing record has come', async () => {
    const app = await started();
    app.put([await quarantine(app, insert('items', { id: 2, order_id: 1, secret: 0 }))]);
    expect(await app.pause()).toEqual([]);
    expect(app.audit().map(({ reason }) => reason)).toEqual(['incomplete', 'held', 'late']);

    await app.reset();
    expect(valuesOf(await app.pause()).at(-1)).toEqual({ id: 1, total: 5, items: [{ id: 1 }, { id: 2 }] });
    expect(app.audit()).toHaveLength(3);
  });

  test('a view of other tables goes on', async () => {
    const app = await started();
    await quarantine(app, insert('notes', { id: 1 }));
    expect(app.audit()).toMatchObject([{ reason: 'incomplete' }]);
    expect(app.written()).toMatchObject([{ value: { total: 5 } }]);
  });
});

describe('a changed view', () => {
  test('frees the rows and indexes that it no longer needs, and deletes what it filters out', async () => {
    const app = await started();
    expect(valuesOf(await app.redeploy(order))).toEqual([{ id: 1, total: 0 }]);
    expect(await app.store('documents.rows').get(0)).toHaveLength(1);
    expect(await app.store('documents.indexes').get(0)).toBeUndefined();

    const atLeast = (least: number) => order.where(({ total }) => Number(total) >= least);
    expect(await app.redeploy(atLeast(0))).toEqual([]);
    expect(valuesOf(await app.redeploy(atLeast(1), { revision: 2 }))).toEqual([null]);
  });

  test('says what it needs where the stored rows do not suffice: the old view, or a reset', async () => {
    const app = await started();
    const refused = [
      [order.many('items', view('public.items'), { id: 'order_id' }), /At items in the view: .* not kept: secret\./],
      [
        order.many('notes', view('public.notes'), { id: 'id' }),
        /At notes in the view: it now needs the table public.notes/,
      ],
      [item, /At the view's root: the documents so far are of the table public.orders/],
      [orders.key('total'), /kept under the key id\. Undo that change, or .*tailrace reset/],
    ] as const;
    for (const [next, words] of refused)
      await expect(app.redeploy(next)).rejects.toEqual(failure('TOPOLOGY_CHANGED', words));
    await app.redeploy(orders);
    expect(valuesOf(await app.commit(insert('orders', { id: 2, total: 0, secret: 0 })))).toEqual([
      { id: 2, total: 0, items: [] },
    ]);
    await app.reset();
    expect(valuesOf(await app.redeploy(refused[0][0]))[0].items).toEqual([ROWS[1].after]);
  });

  test('gets past a `one` that matches two rows', async () => {
    const app = await started(order.one('items', item, { id: 'order_id' }));
    await expect(app.commit(insert('items', { id: 2, order_id: 1, secret: 0 }))).rejects.toEqual(
      failure('INVALID_TOPOLOGY', /At items in the view: `one` matches more than one row .* {"id":1} and {"id":2}/),
    );
    expect(valuesOf(await app.redeploy(orders)).at(-1)).toEqual({ id: 1, total: 0, items: [{ id: 1 }, { id: 2 }] });
  });
});

describe('a bad view names its place', () => {
  const nested = (note, on = { id: 'id' }) => order.many('items', item.one('note', note, on), { id: 'order_id' });
  const note = view('public.notes');

  test.each([
    [nested(view('public.nots')), /At items.note in the view: the table public.nots is not among those that are read/],
    [nested(note, {}), /At items.note in the view: `on` is empty/],
    [nested(note.pick('id').pick('text')), /At items.note in the view: 'text' is not among the fields/],
    [nested(note.only('id').pick('id')), /At items.note in the view: `only` has to come last/],
    [nested(item.key('a')).one('other', item.key('b'), { id: 'id' }), /At other in the view: .* another `key`/],
    [order.only('id'), /At the view's root: a document is an object/],
  ])('at the start (%#)', (bad, words) => {
    expect(() => scene(bad, TABLES)).toThrow(failure('INVALID_TOPOLOGY', words));
  });

  const row = read('notes', { id: 1, text: '' });
  test.each([
    [note.pick('txet'), [row], /has no column 'txet'. It has id, text\./],
    [note, [{ ...row, key: null }], /the table public.notes has no key/],
    [note, [row, { ...row, key: { id: 1, text: '' } }], /kept under the key id, but a change has the key id, text/],
    [view('public.Notes'), [row], /no table public.Notes, but the changes have one named public.notes/],
    [note.computed('n', () => JSON.parse('')), [row], /the field 'n' failed for the row {"id":1}/],
  ])('once rows show it (%#)', async (bad, rows, words) => {
    const app = scene(nested(bad), TABLES);
    const { message } = await app.snapshot([...ROWS, ...rows]).catch((error) => error);
    expect(message).toMatch(/At items.note in the view: /);
    expect(message).toMatch(words);
  });

  test('and its advice works: `key` for a table without one, `optional` for a column that comes later', async () => {
    const app = scene(note.key('text').optional('later').pick('text', 'later'), TABLES);
    expect(await app.snapshot([{ ...row, key: null }])).toMatchObject([{ key: { text: '' }, json: '{"text":""}' }]);
    const moved = { ...update('notes', { id: 1, text: 'a', later: 2 }, null), before: { id: 1, text: '' } };
    expect(valuesOf(await app.commit(moved))).toEqual([null, { text: 'a', later: 2 }]);
  });
});
