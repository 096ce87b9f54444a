import { expect, inject, onTestFinished, test } from 'vitest';
import { startKafka } from '../../scripts/servers/kafka.ts';
import { crash, freeze, loseBroker, loseCluster, restartBroker, terminate } from '../../scripts/soak/faults.ts';
import { trial } from '../../scripts/soak/trial.ts';
import { FLAVOURS } from '../../scripts/soak/worker.ts';

const TAKEOVER_SECONDS = 20;
const timeout = 600_000;

test.for(FLAVOURS)(
  'on $driver under $runtime, the output is exact after kill -9, SIGSTOP, SIGTERM and a lost disk',
  { timeout },
  async (flavour, { annotate }) => {
    // With and without, at no cost in time.
    const standbys = flavour.runtime === 'deno' ? 1 : 0;
    const takeovers: number[] = [];
    const options = {
      brokers: inject('brokers'),
      flavours: [flavour],
      instances: 3,
      standbys,
      transactionsPerSecond: 400,
    };
    const transactions = await trial(options, (fleets) =>
      Promise.all(
        fleets.map(async (fleet) => {
          takeovers.push(await crash(fleet, await fleet.pick(0)));
          await freeze(fleet, await fleet.pick(2));
          await terminate(fleet, await fleet.pick(3), { loseDisk: true });
        }),
      ),
    );
    await annotate(`${transactions} transactions; takeovers in ${takeovers.map((s) => s.toFixed(1)).join(' and ')} s`);
    expect(Math.max(...takeovers)).toBeLessThan(TAKEOVER_SECONDS);
  },
);

test.for(['wire', 'confluent'])(
  'on %s, the output is exact after losing each broker of three, and then all',
  { timeout },
  async (name) => {
    const kafka = await startKafka({ brokers: 3 });
    onTestFinished(kafka.stop);
    const flavours = FLAVOURS.filter(({ driver }) => driver === name);
    const options = { brokers: kafka.brokers, flavours, instances: 2, standbys: 1, transactionsPerSecond: 100 };
    await trial(options, async (fleets, observer) => {
      const roles = fleets.flatMap((fleet) => [
        () => observer.leaderOf(fleet.output),
        () => observer.coordinatorOf('group', fleet.appId),
        ...fleet.workers.map((worker) => () => observer.coordinatorOf('transaction', fleet.transactionalIdOf(worker))),
      ]);
      const spared = new Set(roles);
      // A role may move to a broker whose turn is past, which is what the second round is for.
      for (const [turn, broker] of [...kafka.nodes, ...kafka.nodes].entries()) {
        if (turn >= kafka.nodes.length && spared.size === 0) break;
        for (const holder of spared) if ((await holder()) === broker.address) spared.delete(holder);
        await loseBroker(fleets, broker);
      }
      expect(spared.size, 'leaders and coordinators that were never lost').toBe(0);
      await restartBroker(fleets, kafka.nodes[0]);
      await loseCluster(fleets, kafka.nodes);
    });
  },
);
