import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BatchWriter } from '../../src/kafka/records/writer.ts';
import { BenchBroker } from '../bench/broker.ts';
import { usageOf } from '../bench/usage.ts';
import { PARTITIONS } from '../bench/workload.ts';
import { scanTopic } from '../support/kcat.ts';
import { ROOT, scratchDirectory } from '../support/paths.ts';
import { FLAVOURS, type Flavour, type Job, Worker } from './worker.ts';

// Work that is far larger than the memory that one process may use for it.

export const LIMIT_MEGABYTES = 512;
const WAIT = { timeoutMs: 900_000, intervalMs: 250 };
const STOP_SAMPLE_MS = 10;
const RECORDS_PER_REQUEST = 4000;

export interface Measurement {
  readonly seconds: number;
  readonly cpuSeconds: number;
  /** Its orderly stop included, which the times leave out. */
  readonly peakMegabytes: number;
  readonly log: string;
}

/** A broker, a name and a state directory for one application at a time. */
class Site {
  readonly appId = `bulk-${randomBytes(4).toString('hex')}`;
  readonly output = `${this.appId}.output`;
  readonly broker: BenchBroker;
  readonly #flavour: Flavour;

  constructor(broker: BenchBroker, flavour: Flavour) {
    this.broker = broker;
    this.#flavour = flavour;
  }

  async fill(topic: string, partitions: number, count: number, textOf: (index: number) => string): Promise<void> {
    await this.broker.createTopics({ [topic]: partitions });
    for (let from = 0; from < count; from += RECORDS_PER_REQUEST) {
      const writers = Array.from({ length: partitions }, () => new BatchWriter(8 << 20));
      const to = Math.min(from + RECORDS_PER_REQUEST, count);
      for (let i = from; i < to; i++) writers[i % partitions].append(null, textOf(i), Date.now());
      await this.broker.write(
        writers.flatMap((writer, partition) => writer.drain().map((batch) => ({ topic, partition, batch }))),
      );
    }
  }

  /** Runs a process, on an empty state directory, until it has written the last record. */
  async measure(job: Pick<Job, 'topology' | 'settings' | 'flags'>, isLast: (text: string) => boolean) {
    const scratch = scratchDirectory('bulk');
    const started = performance.now();
    const brokers = [this.broker.address];
    const { process } = new Worker({ ...job, appId: this.appId, brokers, flavour: this.#flavour }, scratch.path);
    const done = async (): Promise<boolean> => {
      const tail: string[] = [];
      // The topic is missing at first.
      await scanTopic(brokers, this.output, ({ value }) => tail.push(String(value)), { from: -3 }).catch(() => {});
      return tail.some(isLast);
    };
    try {
      await process.waitFor(`the end of ${this.output}`, done, WAIT);
      const seconds = (performance.now() - started) / 1000;
      const usage = usageOf(process.pid);
      const stopped = process.stop();
      let peakMegabytes = 0;
      for (let now = usage; now; now = usageOf(process.pid)) {
        peakMegabytes = now.peakMegabytes;
        await sleep(STOP_SAMPLE_MS);
      }
      if (!usage || (await stopped).code !== 0) throw new Error(`It failed.\n${process.lastOutput()}`);
      return { seconds, cpuSeconds: usage.cpuSeconds, peakMegabytes, log: process.stderr } satisfies Measurement;
    } finally {
      await process.kill();
      scratch.remove();
    }
  }
}

async function onSite<T>(address: string, flavour: Flavour, work: (site: Site) => Promise<T>): Promise<T> {
  const site = new Site(await BenchBroker.connect(address), flavour);
  try {
    return await work(site);
  } finally {
    await site.broker.deleteTopics(site.appId).finally(() => site.broker.close());
  }
}

/** Builds so much state and reads it all back, and then restores it onto an empty disk and reads it again. */
export function largeState(
  address: string,
  { megabytes, flags }: { megabytes: number; flags?: readonly string[] },
  flavour: Flavour = FLAVOURS[0],
): Promise<{ built: Measurement; restored: Measurement }> {
  return onSite(address, flavour, async (site) => {
    const settings = { input: `${site.appId}.input`, output: site.output };
    const job = { topology: join(ROOT, 'scripts/soak/hoard.ts'), settings, flags };
    const entries = megabytes * 1024;
    const send = (verb: string): Promise<void> => site.fill(settings.input, 1, entries, (i) => `${verb} ${i}`);
    const readBack = async (times: number): Promise<Measurement> => {
      await send('check');
      await site.fill(settings.input, 1, 1, () => 'report 0');
      return site.measure(job, (text) => text === `${times * entries} checked`);
    };
    await send('put');
    return { built: await readBack(1), restored: await readBack(2) };
  });
}

/** Has so much wait for event time, as it does behind a source that is far ahead, and then lets it all go. */
export function largeWait(
  address: string,
  { megabytes, flags }: { megabytes: number; flags?: readonly string[] },
  flavour: Flavour = FLAVOURS[0],
): Promise<Measurement> {
  return onSite(address, flavour, async (site) => {
    const settings = { input: `${site.appId}.input`, output: site.output };
    const values = megabytes * 1024;
    await site.fill(settings.input, 1, values + 1, (i) => String(i < values ? i + 1 : Date.now()));
    const job = { topology: join(ROOT, 'scripts/soak/waiting-room.ts'), settings, flags };
    return site.measure(job, (text) => text === `${values} in order`);
  });
}

/** Assembles one database transaction, and has kcat check that its parts hold every change in order. */
export function largeTransaction(
  address: string,
  changes: number,
  flavour: Flavour = FLAVOURS[0],
): Promise<Measurement> {
  return onSite(address, flavour, async (site) => {
    const settings = { topics: `${site.appId}.public.t`, markers: `${site.appId}.transaction`, output: site.output };
    const ts_ms = Date.now();
    await site.fill(settings.topics, PARTITIONS, changes, (i) =>
      JSON.stringify({
        before: null,
        after: { id: i, note: String(i * 7919).padEnd(100, '.') },
        source: {
          connector: 'postgresql',
          ts_ms,
          snapshot: 'false',
          schema: 'public',
          table: 't',
          txId: 7,
          lsn: i + 1,
        },
        transaction: { id: `7:${i + 1}`, total_order: i + 1, data_collection_order: i + 1 },
        op: 'c',
        ts_ms,
      }),
    );
    const data_collections = [{ data_collection: 'public.t', event_count: changes }];
    const marker = { status: 'END', id: `7:${changes + 1}`, event_count: changes, data_collections, ts_ms };
    await site.fill(settings.markers, 1, 1, () => JSON.stringify(marker));

    const measurement = await site.measure({ topology: 'transactions', settings }, (text) => {
      const { part } = JSON.parse(text);
      return part.index === part.count - 1;
    });
    let [parts, seen] = [0, 0];
    await scanTopic([address], site.output, ({ value }) => {
      const { part, changes } = JSON.parse(String(value));
      if (part.index !== parts++) throw new Error(`Part ${part.index} is out of place.`);
      for (const { after } of changes) if (after.id !== seen++) throw new Error(`Change ${after.id} is out of place.`);
    });
    if (seen !== changes) throw new Error(`The parts hold ${seen} of ${changes} changes.`);
    return measurement;
  });
}
