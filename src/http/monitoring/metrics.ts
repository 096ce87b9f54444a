import process from 'node:process';
import { Counter, Gauge, Registry } from 'prom-client';
import type { CommittedState, InstanceView } from '../../runtime/index.ts';
import { inTime } from '../cluster/deadline.ts';
import { rationed } from '../cluster/rationed.ts';
import { storesOf } from '../stores/catalog.ts';
import { readEntry } from '../stores/questions.ts';
import { holdOf, viewOf } from '../stores/views.ts';
import { isCollector } from '../transactions/assemblies.ts';
import { surveyPending } from '../transactions/questions.ts';

/** A scrape does not wait longer for a large store to be counted: it gets the last count. */
const COUNT_PATIENCE_MS = 500;

type Sample = readonly [labels: Record<string, string | number>, value: number];
type Define = (name: string, help: string, samples: readonly Sample[]) => void;

interface Census {
  readonly sizes: readonly Sample[];
  readonly pending?: { readonly count: number; readonly since: number | undefined };
}

const lastCensus = new WeakMap<CommittedState, Census>();

const countKeys = rationed(50, async (state) => {
  const sizes: Sample[] = [];
  for (const store of storesOf(state.node)) {
    let count = 0;
    for await (const keys of state.keyBatches(store)) count += keys.length;
    sizes.push([{ store: store.name, partition: state.partition }, count]);
  }
  return { sizes, keys: sizes.reduce((sum, [, count]) => sum + count, 0) };
});

/** This instance's own figures, in Prometheus's text format. All is worked out now, and nothing while processing. */
export async function metricsResponse(instance: InstanceView): Promise<Response> {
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
  await describeViews(instance, gauge);
  await describeState(instance, gauge);
  for (const { name, help, label, kind, values } of instance.env.metrics.series.values()) {
    const samples = [...values].map(([text, value]): Sample => [label ? { [label]: text } : {}, value]);
    (kind === 'counter' ? counter : gauge)(name, help || name, samples);
  }
  return new Response(await registry.metrics(), { headers: { 'content-type': registry.contentType } });
}

function describeTasks(instance: InstanceView, gauge: Define): void {
  const tasks = instance.tasks();
  const standbys = tasks.filter(({ role }) => role === 'standby');
  gauge('tailrace_ready', 'Whether /readyz answers 200.', [[{}, Number(!instance.obstacle)]]);
  gauge('tailrace_stalled_seconds', 'How long work has been stuck, from 10 up.', [[{}, instance.stalledMs / 1000]]);
  gauge('tailrace_tasks', 'Tasks assigned to this instance.', [[{}, tasks.length - standbys.length]]);
  gauge('tailrace_standby_tasks', 'Tasks of which it keeps a copy, or for which it warms up.', [[{}, standbys.length]]);
  gauge(
    'tailrace_standby_lag',
    "Offsets between a standby and the ends of its task's changelogs.",
    standbys.flatMap(({ id, changelogLag }): Sample[] =>
      changelogLag === undefined ? [] : [[{ task: id }, changelogLag]],
    ),
  );
  gauge(
    'tailrace_lag',
    'Offsets between what has been read and the end of the partition.',
    tasks.flatMap(({ inputs = [] }) => inputs).map(({ lag, ...place }) => [place, lag]),
  );
  gauge(
    'tailrace_watermark_seconds',
    "An operator's event time, since 1970.",
    tasks.flatMap(({ eventTimes }) => eventTimes).map(({ time, ...labels }) => [labels, time / 1000]),
  );
  const restores = (field: 'done' | 'total'): Sample[] =>
    tasks
      .flatMap((task) => task.restores)
      .map((store) => [{ operator: store.operator, partition: store.partition }, store[field]]);
  gauge('tailrace_restore_offsets', 'Changelog offsets that the last restore had to read.', restores('total'));
  gauge('tailrace_restored_offsets', 'How many of them it has read.', restores('done'));
}

async function describeViews(instance: InstanceView, gauge: Define): Promise<void> {
  const held: Sample[] = [];
  for (const state of instance.states()) {
    for (const store of storesOf(state.node)) {
      const view = viewOf(instance, store);
      if (!view || !state.current) continue;
      held.push([{ view: store.name }, Number((await readEntry.answer(state, holdOf(view), instance)) !== null)]);
    }
  }
  gauge('tailrace_view_held', 'Whether a view has stopped at a gap.', held);
}

async function describeState(instance: InstanceView, gauge: Define): Promise<void> {
  const states = instance.states();
  await inTime(takeCensus(states), 'Still counting.', COUNT_PATIENCE_MS).catch(() => {});
  const censuses = states.flatMap((state) => lastCensus.get(state) ?? []);
  gauge(
    'tailrace_store_keys',
    'Keys with state.',
    censuses.flatMap(({ sizes }) => sizes),
  );
  const pending = censuses.flatMap((census) => census.pending ?? []);
  if (pending.length === 0) return;
  const now = instance.env.clock.now();
  const oldest = Math.min(now, ...pending.map(({ since }) => since ?? now));
  const count = pending.reduce((sum, task) => sum + task.count, 0);
  gauge('tailrace_cdc_pending_transactions', 'Transactions with records missing.', [[{}, count]]);
  gauge('tailrace_cdc_oldest_pending_seconds', 'The age of the oldest of them.', [[{}, (now - oldest) / 1000]]);
}

async function takeCensus(states: readonly CommittedState[]): Promise<void> {
  for (const state of states) {
    if (!state.current) continue;
    const { sizes } = await countKeys(state);
    const items = isCollector(state.node) ? (await surveyPending(state)).items : undefined;
    lastCensus.set(state, { sizes, pending: items && { count: items.length, since: items[0]?.since } });
  }
}
