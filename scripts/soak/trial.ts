import { randomBytes } from 'node:crypto';
import { allWorking } from './faults.ts';
import { Fleet } from './fleet.ts';
import { Observer } from './observer.ts';
import { TOPOLOGIES, Traffic } from './traffic.ts';
import type { Flavour } from './worker.ts';

export interface TrialOptions {
  readonly brokers: readonly string[];
  readonly flavours: readonly Flavour[];
  /** What the instances start on. By default, this clone's build. */
  readonly executable?: string;
  /** For each topology and flavour. */
  readonly instances: number;
  readonly transactionsPerSecond: number;
}

/**
 * Runs both topologies under load, lets `strike` do its worst, and throws unless kcat then reads exactly the right
 * output. Gives the number of database transactions that went through.
 */
export async function trial(
  { brokers, flavours, executable, instances, transactionsPerSecond }: TrialOptions,
  strike: (fleets: readonly Fleet[], observer: Observer) => Promise<unknown>,
): Promise<number> {
  const observer = await Observer.connect(brokers);
  const traffic = new Traffic(observer, `load-${randomBytes(4).toString('hex')}.`, transactionsPerSecond);
  const fleets: Fleet[] = [];
  try {
    await traffic.start();
    for (const flavour of flavours)
      for (const topology of TOPOLOGIES)
        fleets.push(new Fleet(observer, traffic, topology, flavour, instances, executable));
    await allWorking(fleets);
    await strike(fleets, observer);
    await traffic.end();
    await Promise.all(fleets.map((fleet) => fleet.finish()));
    return traffic.transactions;
  } finally {
    await Promise.all([observer.close(), ...fleets.map((fleet) => fleet.remove())]);
  }
}
