import { setTimeout as sleep } from 'node:timers/promises';
import { partitionsOf } from '../../../src/kafka/partition-name.ts';
import { freeAddress } from '../../support/ports.ts';
import { waitFor } from '../../support/wait.ts';
import { Application } from '../application.ts';
import { depositsWorkload } from '../deposits-workload.ts';
import { Flow } from '../flow.ts';
import { type Bench, compare, type Findings } from '../job.ts';
import { loadBacklog } from '../load.ts';
import { Member } from '../member.ts';
import type { Figures } from '../results.ts';
import type { Side } from '../sides.ts';
import { inWords, PARTITIONS, type Workload } from '../workload.ts';

const KEYS = 5_000_000;
const PER_SECOND = 1000;
const PREFIX = 'bench.rebalance.';
const SESSION_TIMEOUT_MS = 10_000;
/** At full scale: the baseline, and what follows every phase, so that a late effect of its event counts too. */
const [BASELINE_MS, AFTERMATH_MS] = [15_000, 5000];
const LEAST_AFTERMATH_MS = 1000;
const PATIENCE = { timeoutMs: 600_000, intervalMs: 500 };

const PEER_SETTINGS = {
  'num.standby.replicas': 1,
  'session.timeout.ms': SESSION_TIMEOUT_MS,
  // The lowest that it accepts.
  'probing.rebalance.interval.ms': 60_000,
  'max.warmup.replicas': PARTITIONS,
  // A member learns of a rebalance from a heartbeat, and reads a new partition once its fetch in flight has returned.
  'heartbeat.interval.ms': 100,
  'consumer.fetch.max.wait.ms': 100,
  // Or else a task that is closed in mid-transaction loses its state.
  'enable.transactional.statestores': true,
};

export default async function rebalance(bench: Bench): Promise<Findings[]> {
  const sides = bench.sides.map((side) => (side.standbys ? side : { ...side, label: `${side.label}, no standby` }));
  const load = `${inWords(PER_SECOND)} records a second over ${inWords(bench.scaled(KEYS))} keys`;
  const title = `the longest wait of ${load}, on two instances`;
  return [await compare({ ...bench, sides }, title, (side) => measure(bench, side))];
}

async function measure(bench: Bench, side: Side): Promise<Figures> {
  const { broker } = bench;
  const keys = bench.scaled(KEYS);
  const backlog: Workload = { ...depositsWorkload(keys, keys, PREFIX), peer: ['StandbyPeer', 'balances'] };
  await loadBacklog(broker, backlog);
  const addresses = [await freeAddress(), await freeAddress()];
  return Application.use(broker, side, backlog, async (application) => {
    const members = addresses.map(
      (address) => new Member(address, (stateDir) => application.start(backlog, stateDir, flagsOf(side, address))),
    );
    const flow = new Flow(broker, backlog, partitionsOf(application.output, application.partitions));
    try {
      const figures = await runPhases(bench, side, members, flow);
      await application.verify(depositsWorkload(flow.sent, keys, PREFIX));
      return figures;
    } catch (cause) {
      const logs = members.map((member, index) => `Instance ${index + 1}:\n${member.lastOutput()}`);
      throw new Error([`${side.label}: ${(cause as Error).message}`, ...logs].join('\n'), { cause });
    } finally {
      await Promise.all([flow.close(), ...members.map((member) => member.remove())]);
      await broker.deleteTopics(PREFIX);
    }
  });
}

/** The instance that is stopped is each time the older, which leads the group. */
async function runPhases({ scaled }: Bench, side: Side, members: readonly Member[], flow: Flow): Promise<Figures> {
  const [first, second] = members;

  function until(what: string, probe: () => boolean | Promise<boolean>): Promise<unknown> {
    const whileWell = (): boolean | Promise<boolean> => {
      for (const part of [...members, flow]) part.check();
      return probe();
    };
    return waitFor(what, whileWell, PATIENCE);
  }

  function allResults(): Promise<unknown> {
    const { sent } = flow;
    return until(`the results of the first ${inWords(sent)} records`, () => flow.oldestWaiting() >= sent);
  }

  function shared(): Promise<unknown> {
    return until('both instances to run their shares, with standbys caught up', async () => {
      const [ofFirst, ofSecond] = await Promise.all(members.map((member) => member.caughtUpStandbys()));
      return ofFirst !== undefined && ofSecond !== undefined && (!side.standbys || ofFirst + ofSecond >= PARTITIONS);
    });
  }

  /** The longest wait in seconds, of the records that were under way when the event began or were sent after. */
  async function phase(name: string, event: () => Promise<unknown>): Promise<number> {
    const [from, started] = [flow.oldestWaiting(), performance.now()];
    await event();
    await allResults();
    await sleep(Math.max(scaled(AFTERMATH_MS), LEAST_AFTERMATH_MS));
    const to = flow.sent;
    await allResults();
    const { sentAt, waitMs } = flow.longestWait(from, to);
    const [longest, after, took] = [waitMs, sentAt - started, performance.now() - started].map((ms) => ms / 1000);
    console.error(
      `    ${name}: ${took.toFixed(0)} s, with a longest wait of ${longest.toFixed(2)} s at ${after.toFixed(1)} s`,
    );
    return longest;
  }

  function join(member: Member): Promise<unknown> {
    member.start();
    return shared();
  }

  first.start();
  await allResults();
  flow.start(PER_SECOND);
  await phase('alone', () => sleep(scaled(BASELINE_MS)));
  const joinWaitSeconds = await phase('join', () => join(second));
  const steadyWaitSeconds = await phase('no event', () => sleep(scaled(BASELINE_MS)));
  await shared();
  const sigtermWaitSeconds = await phase('SIGTERM', () => first.terminate());
  await phase('return', () => join(first));
  await shared();
  const killWaitSeconds = await phase('kill -9', () => second.kill());
  await flow.stop();
  await allResults();
  await first.terminate();
  return { steadyWaitSeconds, joinWaitSeconds, sigtermWaitSeconds, killWaitSeconds };
}

function flagsOf({ name, standbys }: Side, address: string): string[] {
  if (name === 'peer')
    return Object.entries({ ...PEER_SETTINGS, 'application.server': address }).map((setting) => setting.join('='));
  return ['--http', address, '--session-timeout', String(SESSION_TIMEOUT_MS), ...(standbys ? ['--standbys', '1'] : [])];
}
