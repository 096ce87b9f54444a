import { History, trade } from '../documents/history.ts';
import { documentsWorkload, refuseTorn } from '../documents/workload.ts';
import { type Bench, compare, drainBacklog, type Findings } from '../job.ts';

const TRANSACTIONS = 200_000;
/** The snapshot has as many orders. */
const CUSTOMERS = 10_000;

/** Orders with their customer and items, and how many of each side's documents the database never held. */
export default async function documents(bench: Bench): Promise<Findings[]> {
  const [transactions, customers] = [TRANSACTIONS, CUSTOMERS].map(bench.scaled);
  const history = trade(new History({ customers, orders: customers, items: 3 }), transactions);
  const workload = documentsWorkload(history, `bench.documents-${transactions}.`);
  const findings = await compare(bench, `a backlog of ${workload.description}`, async (side) => {
    const figures = await drainBacklog(bench, side, workload);
    return side.name === 'peer' ? figures : refuseTorn(figures);
  });
  return [findings];
}
