import { Application } from '../application.ts';
import { History } from '../documents/history.ts';
import { documentsWorkload, refuseTorn } from '../documents/workload.ts';
import { type Bench, compare, type Findings } from '../job.ts';
import { Loader, loadBacklog } from '../load.ts';
import { inWords } from '../workload.ts';

const ORDERS = 1_000_000;
const PREFIX = 'bench.documents-fan-out.';

/**
 * Builds the documents of one customer's orders, and only then changes the customer. Times are from that change until
 * every document has it. Peak memory is of the process's whole life.
 */
export default async function documentsFanOut(bench: Bench): Promise<Findings[]> {
  const { broker } = bench;
  const sides = bench.sides.filter(({ name }) => name !== 'peer');
  if (sides.length === 0) return [];
  const size = { customers: 1, orders: bench.scaled(ORDERS), items: 0 };
  const before = documentsWorkload(new History(size), PREFIX);
  const after = documentsWorkload(new History(size).commit('customer', 0), PREFIX);

  const title = `a change to a row that ${inWords(size.orders)} documents embed`;
  const findings = await compare({ ...bench, sides }, title, async (side) => {
    await loadBacklog(broker, before);
    const loader = new Loader(broker, after);
    return Application.use(broker, side, before, async (application) => {
      const built = await application.stopwatch();
      return application.running(before, async (child) => {
        const { documents: earlier } = await built(child, before);
        const rebuilt = await application.stopwatch(child);
        await loader.send(before.units, after.units);
        const figures = refuseTorn(await rebuilt(child, after));
        return { ...figures, documents: Number(figures.documents) - Number(earlier) };
      });
    });
  });
  await broker.deleteTopics(PREFIX);
  return [findings];
}
