import { describe, expect, it } from 'vitest';
import { isChange, MARKERS, ordersCapture, type Recorded, TOPICS } from '../../scripts/demo/capture.ts';
import type { Line } from '../../scripts/support/recordings.ts';
import { waitFor } from '../../scripts/support/wait.ts';
import { fromCaptured } from '../../src/capture/read.ts';
import { createClient } from '../../src/client/index.ts';
import { load } from '../../src/kafka/embedded/contents.ts';
import topology from '../../topology/transactions.ts';
import { inputsOf } from '../support/instances.ts';
import { ORDERS_SETTINGS } from '../support/truth.ts';
import { application, QUICKLY } from './support.ts';

const [first, second, third, fourth, fifth] = ordersCapture().transactions;
const shortOfOne = ({ lines }: Recorded) =>
  lines.filter((line) => line !== lines.findLast((other) => isChange(other) && other.topic.endsWith('items')));

async function assembling(token?: string, settings = {}) {
  const topics = { ...Object.fromEntries(TOPICS.map((name) => [name, 4])), [MARKERS]: 1 };
  const app = application(topology, topics, { ...ORDERS_SETTINGS, ...settings });
  const [one, two] = [await app.join({ token }), await app.join({ token })];
  await app.balanced();
  const send = (lines: readonly Line[]) =>
    load(
      app.broker,
      lines.map((line) => ({ ...fromCaptured(line), offset: undefined })),
      Date.now(),
    );
  const stateOf = async ({ id }: Recorded, state: string) =>
    (await one.until(`/v1/transactions/${id}`, ({ body }) => body.state === state)).body;
  const consumed = () => {
    const inputs = () => [one, two].flatMap(({ instance }) => inputsOf(instance));
    return waitFor('the input', () => inputs().every((input) => input.committed >= app.broker.log(input).end), QUICKLY);
  };
  return { ...app, one, two, send, stateOf, consumed };
}

describe('transactions', () => {
  it('says which one holds up the rest, and what it lacks', async () => {
    const { one, two, send, stateOf, consumed } = await assembling();
    send([
      ...first.lines,
      ...shortOfOne(second),
      ...shortOfOne(third),
      ...fourth.lines,
      ...fifth.lines.filter(isChange),
    ]);
    await stateOf(first, 'emitted');
    await consumed();
    expect(await stateOf(fourth, 'waiting')).toMatchObject({ heldUpBy: second.id });
    expect(await stateOf(third, 'pending')).toMatchObject({ blocking: false, heldUpBy: second.id });
    expect(await stateOf(fifth, 'pending')).toMatchObject({ expected: null, blocking: false });
    expect((await two.get(`/v1/transactions/${second.id}`)).body).toMatchObject({
      expected: { 'public.order_line_items': 1, 'public.orders': 1 },
      received: { 'public.order_line_items': 0, 'public.orders': 1 },
      missing: { 'public.order_line_items': 1 },
      blocking: true,
      changes: [{ table: 'public.orders', op: 'update' }],
    });

    const page = (await one.get('/v1/transactions?state=pending&limit=2')).body;
    const rest = (await two.get(`/v1/transactions?cursor=${page.next}`)).body;
    expect(rest).toMatchObject({ next: null, total: 3, blocker: { id: second.id }, waiting: 1 });
    const items: { id: string; since: string }[] = [...page.items, ...rest.items];
    expect(items.map(({ id }) => id).sort()).toEqual([second.id, third.id, fifth.id].sort());
    expect(items.map(({ since }) => since)).toEqual(items.map(({ since }) => since).sort());

    const metrics = (await one.get('/metrics')).text + (await two.get('/metrics')).text;
    const counts = [...metrics.matchAll(/^tailrace_cdc_pending_transactions (\d+)$/gm)];
    expect(counts.reduce((sum, [, count]) => sum + Number(count), 0)).toBe(3);
    expect((await one.get('/v1/transactions/1')).status).toBe(404);
    expect((await one.get('/v1/transactions?state=stuck')).body).toMatchObject({ status: 400, parameter: 'state' });
    expect((await one.get(`/v1/transactions/${second.id}/quarantine`, 'POST')).status).toBe(403);
  });

  it('never calls re-sent changes pending', async () => {
    const { one, send, stateOf, consumed } = await assembling();
    send(first.lines);
    await stateOf(first, 'emitted');
    send(first.lines);
    await consumed();
    expect((await one.get(`/v1/stores/cdc.pending/${first.id}`)).status).toBe(200);
    expect((await one.get(`/v1/transactions/${first.id}`)).body.state).toBe('emitted');
    expect((await one.get('/v1/transactions')).body).toMatchObject({ items: [], total: 0 });
  });

  it('quarantines one on request, through either instance, and answers once that is committed', async () => {
    const { one, two, send, stateOf, consumed, written } = await assembling('sesame', { 'on-timeout': 'hold' });
    send([...shortOfOne(first), ...shortOfOne(second), ...shortOfOne(third), ...fourth.lines]);
    await stateOf(fourth, 'waiting');
    await consumed();
    const client = createClient(two.http.url, { token: 'sesame' });
    await expect(client.quarantine(fourth.id)).rejects.toThrow('is waiting');
    await expect(client.quarantine('1')).rejects.toThrow('not known');

    const stuck = [first, second, third].map(({ id }) => id);
    for (const [i, id] of stuck.entries()) {
      expect((await client.quarantine(id)).state).toBe('quarantined');
      expect(written('transactions.audit')[i]).toMatchObject({ id, reason: 'incomplete' });
      expect((await one.get(`/v1/transactions/${id}/quarantine`, 'POST')).status).toBe(200);
    }
    await stateOf(fourth, 'emitted');
    expect(written('transactions').map(({ id }) => id)).toEqual([fourth.id]);
    expect((await client.audit()).map(({ id }) => id)).toEqual(stuck.toReversed());
    expect(await client.audit({ limit: 1 })).toMatchObject([{ record: written('transactions.audit')[2] }]);
  });

  it('has nothing wait without commit order', async () => {
    const { one, send, stateOf, consumed } = await assembling(undefined, { order: 'none' });
    send([...shortOfOne(first), ...second.lines]);
    await stateOf(second, 'emitted');
    await consumed();
    expect((await one.get('/v1/transactions')).body).toMatchObject({ total: 1, blocker: null, waiting: 0 });
  });
});
