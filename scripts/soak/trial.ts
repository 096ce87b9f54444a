import { randomBytes } from 'node:crypto';
import { allWorking } from './faults.ts';
import { Fleet, type FleetOptions } from './fleet.ts';
import { Observer } from './observer.ts';
import { TOPOLOGIES, Traffic } from './traffic.ts';
import type { Flavour } from './worker.ts';

/** There is a fleet for each topology and flavour. */
export interface TrialOptions extends FleetOptions {
  readonly brokers: readonly string[];
  readonly flavours: readonly Flavour[];
  readonly transactionsPerSecond: number;
}

/**
 * Runs both topologies under load, lets `strike` do its worst, and throws unless kcat then reads exactly the right
 * output. Gives the number of database transactions that went through.
 */
export async function trial(
  { brokers, flavours, transactionsPerSecond, ...options }: TrialOptions,
  strike: (fleets: readonly Fleet[], observer: Observer) => Promise<unknown>,
): Promise<number> {
  const observer = await Observer.connect(brokers);
  const traffic = new Traffic(observer, `load-${randomBytes(4).toString('hex')}.`, transactionsPerSecond);
  const fleets: Fleet[] = [];
  try {
    await traffic.start();
    for (const flavour of flavours)
      for (const topology of TOPOLOGIES) fleets.push(new Fleet(observer, traffic, topology, flavour, options));
    await allWorking(fleets);
    await strike(fleets, observer);
    await traffic.end();
    await Promise.all(fleets.map((fleet) => fleet.finish()));
    return traffic.transactions;
  } finally {
    await Promise.all([observer.close(), ...fleets.map((fleet) => fleet.remove())]);
  }
}
