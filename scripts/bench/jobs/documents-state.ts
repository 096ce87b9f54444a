import { History, trade } from '../documents/history.ts';
import { documentsWorkload, refuseTorn } from '../documents/workload.ts';
import { type Bench, compare, drainBacklog, type Findings } from '../job.ts';

/** With eight items each and as many customers, they make 10,000,000 rows. */
const ORDERS = 1_000_000;
const TRANSACTIONS = 10_000;

/** Memory with a large database in state: its snapshot, every document, and some transactions. */
export default async function documentsState(bench: Bench): Promise<Findings[]> {
  const sides = bench.sides.filter(({ name }) => name !== 'peer');
  if (sides.length === 0) return [];
  const orders = bench.scaled(ORDERS);
  const history = trade(new History({ customers: orders, orders, items: 8 }), bench.scaled(TRANSACTIONS));
  const workload = documentsWorkload(history, `bench.documents-state-${orders}.`);
  const findings = await compare({ ...bench, sides }, workload.description, async (side) =>
    refuseTorn(await drainBacklog(bench, side, workload)),
  );
  return [findings];
}
