import { readFileSync } from 'node:fs';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { recording } from '../../scripts/support/recordings.ts';
import { compile } from '../../src/avro/compiled.ts';
import { frame, idRef } from '../../src/avro/framing.ts';
import { genericAvro, schemaRegistry } from '../../src/avro/index.ts';
import { fromCaptured } from '../../src/capture/read.ts';
import { committedRecords } from '../../src/kafka/embedded/contents.ts';
import { silentLogger } from '../../src/logger.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { replay } from '../../src/runtime/embedded/replay.ts';
import deltaUpdates from '../../topology/delta-updates.ts';
import { serveRegistry } from '../avro/mock-registry.ts';
import { recordOf, whenReady } from '../avro/support.ts';
import { runEmbedded } from '../support/embedded.ts';

const MINUTE = 60_000;

let server: Awaited<ReturnType<typeof serveRegistry>>;
beforeEach(async () => {
  server = await serveRegistry('mutations-avro');
});
afterEach(() => server.close());

const schemaOf = (id) => JSON.parse(server.replies[`/schemas/ids/${id}`].schema);
const recordIn = (topic, id, value) => ({
  topic,
  partition: 0,
  key: null,
  value: frame(idRef(id), compile(schemaOf(id)).binary.encode(value)),
  headers: [],
});
const transaction = (xid, ...mutations) => recordIn('transactions', 1, { key: 'k', xid, mutations });
const ROW = { account_id: 2n ** 53n + 1n, balance: '-0.10', nickname: 'ada', tier: 'gold', opened: null };
/** The capture's three versions have the ids 2, 3 and 4. */
const mutation = (xid, id, version = 1) => recordIn('mutations', version + 1, { key: 'k', xid, id, row: ROW });

async function decoded(records) {
  const codec = genericAvro({ registry: schemaRegistry(server.url) }).forTopic('delta-updates', 'value');
  return (await whenReady(() => records.map(({ value }) => codec.decode(Buffer.from(value))))).map(
    ({ value }) => value,
  );
}

function start(options = {}) {
  const settings = { registry: server.url };
  const app = runEmbedded(deltaUpdates, { transactions: 1, mutations: 2 }, { settings, ...options });
  const written = () => decoded([...committedRecords(app.broker, 'delta-updates')]);
  return Object.assign(app, {
    written,
    async take(...records) {
      app.put(records);
      await app.settle();
    },
    outline: async () =>
      (await written()).map(({ transaction, mutations }) =>
        [transaction.xid, ...mutations.map(({ id }) => id)].join(' '),
      ),
    audits: () => app.values('delta-updates.audit').map((value) => JSON.parse(value)),
    audited: () =>
      app.audits().map(({ reason, id, changes }) => [reason, id, ...changes.map(({ id }) => id)].join(' ')),
  });
}

describe('delta-updates', () => {
  it.each([undefined, 1, 2, 3])('matches the truth of the capture, shuffled by %s', async (shuffle) => {
    const { keys } = JSON.parse(
      readFileSync(new URL('../captures/mutations-avro/truth.json', import.meta.url), 'utf8'),
    );
    const input = (await recording('mutations-avro')).map(fromCaptured);
    // Odd seeds get every record twice.
    const records = shuffle % 2 ? [...input, ...input.map((record) => ({ ...record, offset: undefined }))] : input;
    const written = [
      ...(await replay(layOutFor(deltaUpdates, { settings: { registry: server.url } }), records, { shuffle })),
    ];
    expect(written.filter(({ topic }) => topic !== 'delta-updates')).toEqual([]);

    const found = {};
    for (const { key, transaction, mutations } of await decoded(written)) {
      const rows = mutations.map(({ id, row }) => [
        id,
        `${row.account_id}`,
        row.balance,
        'opened' in row ? 3 : 'tier' in row ? 2 : 1,
      ]);
      found[key] = [...(found[key] ?? []), [transaction.xid, rows]];
    }
    const expected = ({ xid, mutations }) => {
      const newest = Math.max(...mutations.map(({ version }) => version));
      return [xid, mutations.map(({ id, account_id, balance }) => [id, account_id, balance, newest])];
    };
    expect(found).toEqual(Object.fromEntries(Object.entries(keys).map(([key, list]) => [key, list.map(expected)])));
  });

  it.each([true, false])('loses nothing in a restart across a schema change (disk kept: %s)', async (keepDisk) => {
    const app = start();
    await app.take(
      transaction('1', 'b', 'a'),
      mutation('1', 'a'),
      transaction('2', 'c'),
      mutation('2', 'c'),
      mutation('3', 'd'),
    );
    expect(await app.written()).toEqual([]);
    await app.stop({ keepDisk });
    // Another URL has another cache, as a new process would.
    Object.assign(app, { layout: layOutFor(deltaUpdates, { settings: { registry: server.freshUrl() } }) });
    server.requests.length = 0;
    await app.take(mutation('1', 'b', 3), transaction('3', 'd'));

    expect(server.requests).toContain('GET /schemas/ids/2');
    expect(await app.outline()).toEqual(['1 b a', '2 c', '3 d']);
    const { account_id, balance } = ROW;
    expect((await app.written()).flatMap(({ mutations }) => mutations.map(({ row }) => row))).toEqual([
      { account_id, balance, tier: 'gold', opened: null },
      { account_id, balance, tier: 'basic', opened: null },
      { account_id, balance, nickname: 'ada' },
      { account_id, balance, nickname: 'ada' },
    ]);
    expect(app.audits()).toEqual([]);
  });

  it('completes by ids, not by count, and audits what is not listed', async () => {
    const app = start();
    await app.take(
      transaction('1', 'a', 'b'),
      mutation('1', 'a'),
      mutation('1', 'a'),
      mutation('1', 'x'),
      mutation('10', 'b'),
    );
    expect(await app.outline()).toEqual([]);
    await app.take(mutation('1', 'b'), mutation('1', 'x'), mutation('1', 'y'));
    await app.take(transaction('1', 'a'), transaction('empty'), transaction('10', 'b'));
    expect(await app.outline()).toEqual(['1 a b', '10 b']);
    expect(app.audited()).toEqual(['inconsistent 1 x', 'inconsistent 1 y', 'inconsistent 1']);
  });

  it('audits what never completes, lets the key go on, and calls the rest late, once', async () => {
    const app = start();
    await app.take(mutation('2', 'c'), mutation('lone', 'z'));
    await app.advance(MINUTE);
    await app.take(transaction('1', 'a', 'b'), mutation('1', 'a'), transaction('2', 'c'));
    await app.advance(9.5 * MINUTE);
    expect([await app.outline(), app.audited()]).toEqual([[], ['incomplete lone z']]);
    await app.advance(MINUTE);
    expect(await app.outline()).toEqual(['2 c']);
    expect(app.audits()[1].detail).toContain('the mutations b');
    expect(app.values('delta-updates.audit')[1]).toContain('"account_id":9007199254740993,"balance":"-0.10"');

    await app.take(mutation('1', 'a'), mutation('1', 'b'), mutation('1', 'b'));
    await app.take(transaction('1', 'a', 'b'), transaction('lone', 'z'), transaction('lone', 'z'));
    await app.endInput();
    expect(app.audited()).toEqual(['incomplete lone z', 'incomplete 1 a', 'late 1 b', 'late lone']);
    expect(await app.outline()).toEqual(['2 c']);
  });

  it('forgets a transaction after `remember`, and no sooner', async () => {
    const app = start();
    const records = [transaction('1', 'a'), mutation('1', 'a')];
    for (const hours of [23, 2]) {
      await app.take(...records);
      await app.advance(hours * 60 * MINUTE);
    }
    expect(await app.outline()).toEqual(['1 a']);
    await app.take(...records);
    expect(await app.outline()).toEqual(['1 a', '1 a']);
  });

  it('audits unreadable records and mutations that no schema holds together', async () => {
    const head = { key: 'string', xid: 'string' };
    server.replies['/schemas/ids/8'] = { schema: JSON.stringify(recordOf(head)) };
    server.replies['/schemas/ids/9'] = { schema: JSON.stringify(recordOf({ ...head, id: 'string', row: 'int' })) };
    const app = start();
    await app.take(
      { ...mutation('1', 'a'), value: Buffer.of(0, 0, 0, 0, 99, 0) },
      recordIn('mutations', 8, { key: 'k', xid: '1' }),
    );
    await app.take({ ...mutation('1', 'a'), topic: 'transactions' });
    await app.take(
      transaction('1', 'a', 'b'),
      mutation('1', 'a'),
      recordIn('mutations', 9, { key: 'k', xid: '1', id: 'b', row: 1 }),
    );
    expect(app.audits().map(({ reason, detail }) => `${reason}: ${detail}`)).toEqual([
      expect.stringMatching(/^unreadable: Schema 99 is unknown/),
      expect.stringMatching(/^unreadable: .* no value in a field id/),
      expect.stringMatching(/^unreadable: .* the field mutations is missing/),
      expect.stringMatching(/^inconsistent: .* the field row was int/),
    ]);
  });

  it('reads a schema id from headers, and writes records that need none', async () => {
    const app = start();
    const { value, ...rest } = mutation('1', 'a');
    const headers = [['apicurio.value.globalId', Buffer.of(0, 0, 0, 0, 0, 0, 0, 2)]];
    await app.take({ ...rest, value: value.subarray(5), headers }, transaction('1', 'a'));
    const [written] = committedRecords(app.broker, 'delta-updates');
    const bytes = Buffer.from(written.value);
    expect([`${Buffer.from(written.key)}`, written.headers, bytes[0]]).toEqual(['k', [], 0]);
    expect(await app.outline()).toEqual(['1 a']);
    expect(server.requests.filter((request) => request.startsWith('POST'))).toEqual([
      'POST /subjects/delta-updates-value/versions',
    ]);
  });

  it('pauses while the registry is down, says so, and lets nothing time out', async () => {
    const warnings: string[] = [];
    const app = start({ logger: { ...silentLogger, warn: (_, message) => warnings.push(message) } });
    await app.take(transaction('1', 'a', 'b'), mutation('1', 'a'));
    server.intercept = () => [503, ''];
    const taken = app.take(mutation('1', 'b', 2));
    await vi.waitFor(() => expect(server.requests).toContain('GET /schemas/ids/3'), { timeout: 20_000 });
    app.now += 60 * MINUTE;
    await vi.waitFor(() => expect(warnings.join()).toMatch(/paused, waiting for schema 3 .*HTTP 503/), {
      timeout: 20_000,
    });
    server.intercept = undefined;
    await taken;
    expect([await app.outline(), app.audits()]).toEqual([['1 a b'], []]);
  });
});
