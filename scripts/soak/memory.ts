import { DEFAULT_CACHE_BYTES } from '../../src/runtime/application.ts';
import { inWords } from '../bench/workload.ts';
import type { KafkaCluster } from '../servers/kafka.ts';
import { LIMIT_MEGABYTES, largeState, largeTransaction, largeWait, type Measurement } from './bulk.ts';
import type { Flavour } from './worker.ts';

const CHANGES = 1_000_000;
const STATE_TO_CACHE = 10;
/** Each job runs at two sizes, this far apart. */
const GROWTH = 4;
/** Time that grew with the square of the size would be 16 times as long. */
const LINEAR_UP_TO = 6;

/** Shows each job's peak memory and how its time grows, and sets the exit code if either is too much. */
export async function soakMemory(
  { bootstrap }: KafkaCluster,
  { scale, ...flavour }: Flavour & { readonly scale: number },
): Promise<void> {
  const sizesUpTo = (full: number): number[] => [Math.ceil(full / GROWTH), Math.ceil(full)];
  const transactions: Measurement[] = [];
  for (const changes of sizesUpTo(CHANGES * scale)) {
    const measurement = await largeTransaction(bootstrap, changes, flavour);
    transactions.push(show(`A transaction of ${inWords(changes)} changes`, measurement));
  }

  const cacheMegabytes = Math.ceil((DEFAULT_CACHE_BYTES >> 20) * scale);
  const flags = ['--cache-mb', String(cacheMegabytes)];
  const [builds, restores, waits]: Measurement[][] = [[], [], []];
  for (const megabytes of sizesUpTo(cacheMegabytes * STATE_TO_CACHE)) {
    const { built, restored } = await largeState(bootstrap, { megabytes, flags }, flavour);
    const state = `${inWords(megabytes)} MB of state on a cache of ${cacheMegabytes} MB`;
    builds.push(show(`${state}, built and read`, built));
    restores.push(show(`${state}, restored and read`, restored));
    waits.push(show(`${state}, waiting for event time`, await largeWait(bootstrap, { megabytes, flags }, flavour)));
  }

  console.log(`\nAt ${GROWTH} times the size, where up to ${LINEAR_UP_TO} times the time counts as linear:`);
  judge('A transaction', transactions);
  judge('Building state', builds);
  judge('Restoring state', restores);
  judge('Waiting values', waits);
}

function show(job: string, measurement: Measurement): Measurement {
  const { seconds, cpuSeconds, peakMegabytes } = measurement;
  console.log(
    `${job.padEnd(60)}${seconds.toFixed(1)} s, ${cpuSeconds.toFixed(1)} CPU s, peak ${Math.round(peakMegabytes)} MB`,
  );
  return measurement;
}

function judge(job: string, [small, large]: readonly Measurement[]): void {
  const [wall, cpu] = [large.seconds / small.seconds, large.cpuSeconds / small.cpuSeconds];
  const peak = Math.max(small.peakMegabytes, large.peakMegabytes);
  const [isLinear, isBounded] = [Math.max(wall, cpu) <= LINEAR_UP_TO, peak < LIMIT_MEGABYTES];
  console.log(
    `${job.padEnd(18)}${wall.toFixed(1)}× wall, ${cpu.toFixed(1)}× CPU: ${isLinear ? 'linear' : 'NOT LINEAR'}; ` +
      `peak ${Math.round(peak)} MB: ${isBounded ? 'under' : 'NOT UNDER'} ${LIMIT_MEGABYTES}`,
  );
  if (!isLinear || !isBounded) process.exitCode = 1;
}
