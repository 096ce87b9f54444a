import { expect, inject, test } from 'vitest';
import { terminate } from '../../scripts/soak/faults.ts';
import type { Fleet } from '../../scripts/soak/fleet.ts';
import { trial } from '../../scripts/soak/trial.ts';
import type { Worker } from '../../scripts/soak/worker.ts';
import { installPreviousRelease, PREVIOUS_RELEASE } from '../../scripts/support/release.ts';
import { TAILRACE } from '../../scripts/support/runtimes.ts';

async function replace(fleet: Fleet, worker: Worker, executable: string) {
  const { instanceId } = worker;
  worker.executable = executable;
  await terminate(fleet, worker);
  await fleet.sharing();
  expect(worker.instanceId, 'the id that its state directory holds').toBe(instanceId);
}

test(`the output is exact after instances of ${PREVIOUS_RELEASE} are replaced one at a time, and one is rolled back`, async () => {
  const previous = await installPreviousRelease();
  const transactions = await trial(
    {
      brokers: inject('brokers'),
      flavours: [{ driver: 'wire', runtime: 'node' }],
      executable: previous,
      instances: 3,
      transactionsPerSecond: 100,
    },
    (fleets) =>
      Promise.all(
        fleets.map(async (fleet) => {
          const [first, second] = fleet.workers;
          await fleet.sharing();
          for (const worker of fleet.workers) await replace(fleet, worker, TAILRACE);
          // Only now, so that the old one is sure to meet a new leader, in a group that has had no old member.
          await replace(fleet, first, previous);
          await replace(fleet, first, TAILRACE);
          await replace(fleet, second, TAILRACE);
        }),
      ),
  );
  expect(transactions).toBeGreaterThan(0);
}, 600_000);
