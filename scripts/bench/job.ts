import { Application } from './application.ts';
import type { BenchBroker } from './broker.ts';
import { loadBacklog } from './load.ts';
import { divide, type Figures, formatFigure, medianOf, metricsOf, type Row, type Table } from './results.ts';
import type { Side } from './sides.ts';
import { stolenSeconds } from './usage.ts';
import type { Workload } from './workload.ts';

export interface Bench {
  readonly broker: BenchBroker;
  readonly sides: readonly Side[];
  readonly repeats: number;
  /** A full-size amount at the scale that was asked for. */
  scaled(amount: number): number;
}

export type Findings = Omit<Table, 'job'>;

/** The default export of each file in jobs/, whose name is the job's. */
export type Job = (bench: Bench) => Promise<Findings[]>;

export interface Entrant {
  readonly label: string;
  measure(): Promise<Figures>;
}

/** Measures the entrants in turns, so that a noisy spell of the machine's falls on all of them. */
export async function takeTurns({ repeats }: Bench, entrants: readonly Entrant[]): Promise<Row[]> {
  const runs = entrants.map((): Row['runs'][number][] => []);
  for (let turn = 1; turn <= repeats; turn++) {
    for (const [index, { label, measure }] of entrants.entries()) {
      const stolenBefore = stolenSeconds();
      const run = { ...(await measure()), stolenSeconds: stolenSeconds() - stolenBefore };
      runs[index].push(run);
      const figures = metricsOf(run).map((metric) => formatFigure(run, metric));
      console.error(`  ${turn}/${repeats} ${label}: ${figures.join(', ')}; ${run.stolenSeconds.toFixed(1)} s stolen`);
    }
  }
  return entrants.map(({ label }, index) => ({ label, runs: runs[index], median: medianOf(runs[index]) }));
}

/** Measures each side, and sets the others against the peer if it is among them. */
export async function compare(
  bench: Bench,
  title: string,
  measure: (side: Side) => Promise<Figures>,
): Promise<Findings> {
  const entrants = bench.sides.map((side) => ({ label: side.label, measure: () => measure(side) }));
  const rows = await takeTurns(bench, entrants);
  const peer = rows[bench.sides.findIndex(({ name }) => name === 'peer')];
  if (!peer || rows.length === 1) return { title, rows };
  const withRatios = rows.map((row) => (row === peer ? row : { ...row, ratios: divide(peer.median, row.median) }));
  return { title, rows: withRatios, ratio: `${peer.label} divided by that row` };
}

export async function drainBacklog({ broker }: Bench, side: Side, workload: Workload): Promise<Figures> {
  await loadBacklog(broker, workload);
  return Application.use(broker, side, workload, (application) => application.drain(workload));
}

export async function compareOnBacklog(bench: Bench, workload: Workload): Promise<Findings[]> {
  return [await compare(bench, `a backlog of ${workload.description}`, (side) => drainBacklog(bench, side, workload))];
}
