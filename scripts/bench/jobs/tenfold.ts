import { balancesWorkload } from '../balances-workload.ts';
import { type Bench, drainBacklog, type Findings, takeTurns } from '../job.ts';
import { divide } from '../results.ts';
import { transactionsWorkload } from '../transactions-workload.ts';
import type { Workload } from '../workload.ts';
import { KEYS, RECORDS } from './balances.ts';
import { TRANSACTIONS } from './transactions.ts';

/** Whether time grows in step with the backlog, and memory not at all. It runs on the first of tailrace's sides. */
export default async function tenfold(bench: Bench): Promise<Findings[]> {
  const side = bench.sides.find(({ name }) => name !== 'peer');
  if (!side) return [];
  const workloads = [
    (times: number): Workload => transactionsWorkload(times * bench.scaled(TRANSACTIONS)),
    (times: number): Workload => balancesWorkload(times * bench.scaled(RECORDS), bench.scaled(KEYS)),
  ];
  const findings: Findings[] = [];
  for (const sizes of workloads.map((workload) => [workload(1), workload(10)])) {
    const entrants = sizes.map((size) => ({ label: size.description, measure: () => drainBacklog(bench, side, size) }));
    const [once, tenTimes] = await takeTurns(bench, entrants);
    findings.push({
      title: `${sizes[0].topology} at ten times the backlog (${side.label})`,
      rows: [once, { ...tenTimes, ratios: divide(tenTimes.median, once.median) }],
      ratio: 'the second row divided by the first',
    });
    await bench.broker.deleteTopics(sizes[1].prefix);
  }
  return findings;
}
