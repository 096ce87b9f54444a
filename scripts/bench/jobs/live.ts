import { setTimeout as sleep } from 'node:timers/promises';
import { partitionsOf } from '../../../src/kafka/partition-name.ts';
import type { Chunk, Feed } from '../../../src/kafka/port.ts';
import { RecordCursor } from '../../../src/kafka/records/cursor.ts';
import { Application } from '../application.ts';
import { type Bench, compare, type Findings } from '../job.ts';
import { Loader } from '../load.ts';
import { type Figures, percentile } from '../results.ts';
import type { Side } from '../sides.ts';
import { transactionsWorkload } from '../transactions-workload.ts';
import { inputTopics, inWords, type Workload } from '../workload.ts';

const PER_SECOND = 1000;
/** The `linger.ms` of Kafka Connect's producer. */
const LINGER_MS = 5;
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

  /** Keeps to the rate however slow the broker's replies are, so that a stall cannot hide. */
  async function sendSteadily(): Promise<void> {
    const started = performance.now();
    let failure: unknown;
    for (let sent = OPENING; sent < workload.units && !failure; await sleep(LINGER_MS)) {
      const due = Math.min(OPENING + Math.floor(((performance.now() - started) * PER_SECOND) / 1000), workload.units);
      loader.send(sent, due, Date.now()).catch((error) => {
        failure = error;
      });
      sentAt.fill(performance.now(), sent, due);
      sent = due;
    }
    if (failure) throw failure;
  }

  await Application.use(broker, side, workload, (application) =>
    application.running(
      workload,
      async (child) => {
        const reader = broker.driver.createReader(() => queueMicrotask(noteArrivals));
        const places = partitionsOf(application.output, application.partitions);
        const feeds = places.map((place) => reader.open({ ...place, offset: 0 }));
        function noteArrivals(): void {
          const now = performance.now();
          for (const batch of feeds.flatMap((feed) => [...chunksOf(feed)]).flatMap(({ batches }) => [...batches])) {
            for (const record = new RecordCursor(batch); record.next(); )
              readAt.set(workload.unitOf(`${record.key()}`), now);
          }
        }
        try {
          await loader.send(0, OPENING, Date.now());
          await child.waitFor('its first output', () => readAt.size >= OPENING, PATIENCE);
          await (company?.around(sendSteadily, application, workload) ?? sendSteadily());
          await child.waitFor('the rest of its output', () => readAt.size >= workload.units, PATIENCE);
          await application.verify(workload);
        } finally {
          await reader.close();
        }
      },
      company?.flags,
    ),
  );
  await broker.deleteTopics(workload.prefix);
  const latencies = [...readAt].filter(([unit]) => unit >= firstMeasured).map(([unit, time]) => time - sentAt[unit]);
  return { p50Ms: percentile(latencies, 0.5), p99Ms: percentile(latencies, 0.99) };
}

function* chunksOf(feed: Feed): Generator<Chunk> {
  for (let chunk = feed.take(); chunk; chunk = feed.take()) yield chunk;
}
