import { partitionsOf } from '../../../src/kafka/partition-name.ts';
import { Application } from '../application.ts';
import { type Bench, compare, type Findings } from '../job.ts';
import { Loader } from '../load.ts';
import { type Figures, percentile } from '../results.ts';
import type { Side } from '../sides.ts';
import { Tail } from '../tail.ts';
import { transactionsWorkload } from '../transactions-workload.ts';
import { inputTopics, inWords, type Workload } from '../workload.ts';

const PER_SECOND = 1000;
/** Transactions that show the side to be up, that let its compiler warm up, and that count. */
const [OPENING, WARM_UP, MEASURED] = [100, 30_000, 30_000];
const PATIENCE = { timeoutMs: 120_000 };

export default async function live(bench: Bench): Promise<Findings[]> {
  const title = `${inWords(PER_SECOND)} transactions a second, from the last record sent to the output readable`;
  return [await compare(bench, title, (side) => measureLive(bench, side))];
}

/** What another job does beside the live run. */
export interface Company {
  readonly flags: readonly string[];
  /** Calls `send`, which sends the warm-up and then the measured transactions. */
  around(send: () => Promise<void>, application: Application, workload: Workload): Promise<void>;
}

export async function measureLive({ broker, scaled }: Bench, side: Side, company?: Company): Promise<Figures> {
  const firstMeasured = OPENING + scaled(WARM_UP);
  const workload = transactionsWorkload(firstMeasured + scaled(MEASURED), 'bench.live.');
  await broker.deleteTopics(workload.prefix);
  await broker.createTopics(inputTopics(workload));
  const loader = new Loader(broker, workload);
  const sentAt = new Float64Array(workload.units);
  const readAt = new Map<number, number>();

  const sendSteadily = (): Promise<void> =>
    loader.sendSteadily(OPENING, workload.units, { perSecond: PER_SECOND }, (from, to) => {
      sentAt.fill(performance.now(), from, to);
    });

  await Application.use(broker, side, workload, (application) =>
    application.running(
      workload,
      async (child) => {
        const places = partitionsOf(application.output, application.partitions);
        const tail = new Tail(broker, places, (record, now) => readAt.set(workload.unitOf(`${record.key()}`), now));
        const hasRead = (units: number): boolean => {
          tail.check();
          return readAt.size >= units;
        };
        try {
          await loader.send(0, OPENING, Date.now());
          await child.waitFor('its first output', () => hasRead(OPENING), PATIENCE);
          await (company?.around(sendSteadily, application, workload) ?? sendSteadily());
          await child.waitFor('the rest of its output', () => hasRead(workload.units), PATIENCE);
          await application.verify(workload);
        } finally {
          await tail.close();
        }
      },
      company?.flags,
    ),
  );
  await broker.deleteTopics(workload.prefix);
  const latencies = [...readAt].filter(([unit]) => unit >= firstMeasured).map(([unit, time]) => time - sentAt[unit]);
  return { p50Ms: percentile(latencies, 0.5), p99Ms: percentile(latencies, 0.99) };
}
