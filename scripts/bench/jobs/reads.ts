import { createClient } from '../../../src/client/index.ts';
import { scanTopic } from '../../support/kcat.ts';
import { freeAddress } from '../../support/ports.ts';
import { waitFor } from '../../support/wait.ts';
import { Application } from '../application.ts';
import { balancesWorkload } from '../balances-workload.ts';
import { type Bench, compare, type Findings } from '../job.ts';
import { loadBacklog } from '../load.ts';
import { PointReader, type Target } from '../reader.ts';
import type { Figures } from '../results.ts';
import type { Side } from '../sides.ts';
import { inWords, type Workload } from '../workload.ts';
import { measureLive } from './live.ts';

const KEYS = 100_000;
/** Reads of each kind that let the compiler warm up, and that count. */
const [WARM_UP, MEASURED] = [20_000, 50_000];
const LIVE_READS_PER_SECOND = 100;

type Readers = { readonly local: PointReader; readonly forwarded: PointReader };

/** Kafka Streams has no such routes, so this job has no peer. */
export default async function reads(all: Bench): Promise<Findings[]> {
  const bench = { ...all, sides: all.sides.filter(({ name }) => name !== 'peer') };
  if (bench.sides.length === 0) return [];
  const idle = `point reads of ${inWords(bench.scaled(KEYS))} keys on two idle instances`;
  const live = `${LIVE_READS_PER_SECOND} point reads a second of each kind, during the live run on two instances`;
  return [
    await compare(bench, idle, (side) => whenIdle(bench, side)),
    await compare(bench, live, (side) => whenLive(bench, side)),
  ];
}

async function whenIdle({ broker, scaled }: Bench, side: Side): Promise<Figures> {
  const workload = balancesWorkload(scaled(KEYS), scaled(KEYS));
  await loadBacklog(broker, workload);
  const address = await freeAddress();
  return Application.use(broker, side, workload, (application) => {
    async function measure(): Promise<Figures> {
      await waitFor('every balance', async () => !(await workload.check(broker, application.output, false)).missing);
      const balances = new Map<string, number>();
      await scanTopic([broker.address], application.output, ({ key, value }) => {
        balances.set(String(key), Number(String(value)));
      });
      const isRight = (key: string, value: unknown): boolean => value === balances.get(key);
      return withSecondInstance(application, workload, { address, store: 'balances', isRight }, async (readers) => {
        const rateOf = (reader: PointReader): Promise<number> =>
          reader.flatOut(scaled(WARM_UP)).then(() => reader.flatOut(scaled(MEASURED)));
        return { localPerSecond: await rateOf(readers.local), forwardedPerSecond: await rateOf(readers.forwarded) };
      });
    }
    return application.running(workload, measure, ['--http', address]);
  });
}

/** The store that is read has a key for each input partition, and every change rewrites one. */
async function whenLive(bench: Bench, side: Side): Promise<Figures> {
  const address = await freeAddress();
  const isRight = (_key: string, value: unknown): boolean => /^\d+$/.test(Object(value).id);
  let figures: Figures = {};
  await measureLive(bench, side, {
    flags: ['--http', address],
    around: (send, application, workload) =>
      withSecondInstance(application, workload, { address, store: 'cdc.last-change', isRight }, async (readers) => {
        const sent = new AbortController();
        const [localP99Ms, forwardedP99Ms] = await Promise.all([
          readers.local.steadily(LIVE_READS_PER_SECOND, sent.signal),
          readers.forwarded.steadily(LIVE_READS_PER_SECOND, sent.signal),
          send().finally(() => sent.abort()),
        ]);
        figures = { localP99Ms, forwardedP99Ms };
      }),
  });
  return figures;
}

/** Gives `work` readers that ask the first instance: for its own keys, and for the second's. */
async function withSecondInstance<T>(
  application: Application,
  workload: Workload,
  { address, store, isRight }: { address: string; store: string; isRight(key: string, value: unknown): boolean },
  work: (readers: Readers) => Promise<T>,
): Promise<T> {
  const url = `http://${address}`;
  const client = createClient(url);
  async function joined(): Promise<T> {
    const { items, self } = await waitFor('two running instances', async () => {
      const group = await client.instances();
      return group.items.filter(({ state, tasks }) => state === 'running' && tasks.length > 0).length === 2 && group;
    });
    const { stores, subTopologies } = await client.topology();
    const operator = stores.find(({ name }) => name === store)?.operator as string;
    const part = subTopologies.find(({ operators }) => operators.includes(operator))?.name;
    const own = items.find(({ id }) => id === self)?.tasks.map(({ id }) => id);
    const [local, forwarded]: Target[][] = [[], []];
    for await (const { key, partition } of client.store<string>(store).scan()) {
      const target = { path: `/v1/stores/${store}/${key}`, isRight: (value: unknown) => isRight(key, value) };
      (own?.includes(`${part}/${partition}`) ? local : forwarded).push(target);
    }
    const readers = { local: new PointReader(url, local), forwarded: new PointReader(url, forwarded) };
    return work(readers).finally(() => {
      for (const reader of Object.values(readers)) reader.close();
    });
  }
  return application.running(workload, joined, ['--http', await freeAddress()]);
}
