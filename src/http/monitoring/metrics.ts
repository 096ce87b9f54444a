import process from 'node:process';
import { Counter, Gauge, Registry } from 'prom-client';
import { isCollector } from '../../cdc/queries/assemblies.ts';
import { CommittedState } from '../../runtime/committed-state.ts';
import type { Instance } from '../../runtime/instance.ts';
import type { Tenure } from '../../runtime/tasks/task-manager.ts';
import { inTime } from '../cluster/deadline.ts';
import { rationed } from '../cluster/rationed.ts';
import { obstacleOf } from '../health.ts';
import { storesOf } from '../stores/catalog.ts';
import { surveyPending } from '../transactions/questions.ts';
import { lagOf } from './status.ts';

/** A scrape does not wait longer for a large store to be counted: it gets the last count. */
const COUNT_PATIENCE_MS = 500;

type Sample = readonly [labels: Record<string, string | number>, value: number];
type Define = (name: string, help: string, samples: readonly Sample[]) => void;

interface Census {
  readonly sizes: readonly Sample[];
  readonly pending: readonly { readonly count: number; readonly since: number | undefined }[];
}

const lastCensus = new WeakMap<Tenure, Census>();

const countKeys = rationed(50, async (state) => {
  const sizes: Sample[] = [];
  for (const { name } of storesOf(state.node)) {
    let count = 0;
    for await (const keys of state.keyBatches(name)) count += keys.length;
    sizes.push([{ store: name, partition: state.partition }, count]);
  }
  return { sizes, keys: sizes.reduce((sum, [, count]) => sum + count, 0) };
});

/** This instance's own figures, in Prometheus's text format. All is worked out now, and nothing while processing. */
export async function metricsResponse(instance: Instance): Promise<Response> {
  const registry = new Registry();
  const definer =
    (Kind: typeof Counter | typeof Gauge): Define =>
    (name, help, samples) => {
      if (samples.length === 0 || registry.getSingleMetric(name)) return;
      const metric = new Kind({ name, help, labelNames: Object.keys(samples[0][0]), registers: [registry] });
      for (const [labels, value] of samples) metric.inc(labels, value);
    };
  const [counter, gauge] = [definer(Counter), definer(Gauge)];

  const { user, system } = process.cpuUsage();
  counter('process_cpu_seconds_total', 'CPU time used.', [[{}, (user + system) / 1e6]]);
  gauge('process_resident_memory_bytes', 'Resident memory.', [[{}, process.memoryUsage().rss]]);
  describeTasks(instance, gauge);
  if (instance.serving) await describeState(instance.serving, gauge);
  for (const { name, help, label, kind, values } of instance.env.metrics.series.values()) {
    const samples = [...values].map(([text, value]): Sample => [label ? { [label]: text } : {}, value]);
    (kind === 'counter' ? counter : gauge)(name, help || name, samples);
  }
  return new Response(await registry.metrics(), { headers: { 'content-type': registry.contentType } });
}

function describeTasks(instance: Instance, gauge: Define): void {
  const { tenure, serving } = instance;
  gauge('tailrace_ready', 'Whether /readyz answers 200.', [[{}, Number(!obstacleOf(instance))]]);
  gauge('tailrace_tasks', 'Tasks assigned to this instance.', [[{}, tenure?.specs.length ?? 0]]);
  gauge(
    'tailrace_lag',
    'Offsets between what has been read and the end of the partition.',
    (serving?.shop.lanes ?? []).map((lane) => [{ topic: lane.topic, partition: lane.partition }, lagOf(lane)]),
  );
  const restores = (field: 'done' | 'total'): Sample[] =>
    (tenure?.restoring ?? []).map((store) => [{ operator: store.operator, partition: store.partition }, store[field]]);
  gauge('tailrace_restore_offsets', 'Changelog offsets that the last restore had to read.', restores('total'));
  gauge('tailrace_restored_offsets', 'How many of them it has read.', restores('done'));
}

async function describeState(tenure: Tenure, gauge: Define): Promise<void> {
  await inTime(takeCensus(tenure), 'Still counting.', COUNT_PATIENCE_MS).catch(() => {});
  const { sizes = [], pending = [] } = lastCensus.get(tenure) ?? {};
  gauge('tailrace_store_keys', 'Keys with state.', sizes);
  if (pending.length === 0) return;
  const now = tenure.shop.env.clock.now();
  const oldest = Math.min(now, ...pending.map(({ since }) => since ?? now));
  const count = pending.reduce((sum, task) => sum + task.count, 0);
  gauge('tailrace_cdc_pending_transactions', 'Transactions with records missing.', [[{}, count]]);
  gauge('tailrace_cdc_oldest_pending_seconds', 'The age of the oldest of them.', [[{}, (now - oldest) / 1000]]);
}

async function takeCensus(tenure: Tenure): Promise<void> {
  const states = tenure.shop.stores.flatMap(({ owner: { node }, partition, shard }) =>
    node.kind === 'processor' ? [new CommittedState(node, partition, shard)] : [],
  );
  const census = { sizes: [] as Sample[], pending: [] as Census['pending'][number][] };
  for (const state of states) {
    if (tenure.shop.signal.aborted) return;
    census.sizes.push(...(await countKeys(state, tenure)).sizes);
    if (!isCollector(state.node)) continue;
    const { items } = await surveyPending(state, tenure);
    census.pending.push({ count: items.length, since: items[0]?.since });
  }
  lastCensus.set(tenure, census);
}
