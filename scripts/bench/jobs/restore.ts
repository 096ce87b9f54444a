import { Application } from '../application.ts';
import { balancesWorkload } from '../balances-workload.ts';
import { type Bench, compare, type Findings } from '../job.ts';
import { Loader, loadBacklog } from '../load.ts';
import { inWords } from '../workload.ts';

const KEYS = 1_000_000;
/** Enough to reach every partition of the store. */
const PROBES = 1000;
const PREFIX = 'bench.restore.';

/**
 * Builds up state, deletes it from the disk, and times a new process until it has added a few more records to the right
 * balances. The peer stays out: it does not leave its group, so its successor would wait out the session first.
 */
export default async function restore(bench: Bench): Promise<Findings[]> {
  const { broker } = bench;
  const sides = bench.sides.filter(({ name }) => name !== 'peer');
  if (sides.length === 0) return [];
  const keys = bench.scaled(KEYS);
  const [before, after] = [0, PROBES].map((more) =>
    balancesWorkload(keys + more, keys, { prefix: PREFIX, shuffled: keys }),
  );

  const title = `${inWords(keys)} keys from the changelog, from process start to the first output`;
  const findings = await compare({ ...bench, sides }, title, async (side) => {
    await loadBacklog(broker, before);
    return Application.use(broker, side, before, async (application) => {
      await application.drain(before);
      await new Loader(broker, after).send(before.units, after.units);
      return application.drain(after);
    });
  });
  await broker.deleteTopics(PREFIX);
  return [findings];
}
