import { setTimeout as sleep } from 'node:timers/promises';
import type { Broker } from '../servers/kafka.ts';
import type { Fleet } from './fleet.ts';
import type { Worker } from './worker.ts';

// Each fault strikes while a Kafka transaction is open, and resolves once the whole fleet is at work again.

/** Time for a commit that was already on its way to arrive. */
const LANDING_MS = 100;

/** Gives the seconds that the survivors took to take over and catch up. */
export async function crash(fleet: Fleet, victim: Worker, { loseDisk = false } = {}): Promise<number> {
  await freezeInTransaction(fleet, victim);
  await victim.process.kill();
  const killedAt = performance.now();
  await fleet.working();
  const seconds = (performance.now() - killedAt) / 1000;
  await bringBack(fleet, victim, loseDisk);
  return seconds;
}

/** SIGSTOP until the others have taken over. The zombie wakes with a transaction to finish, and must drop it. */
export async function freeze(fleet: Fleet, victim: Worker): Promise<void> {
  await freezeInTransaction(fleet, victim);
  await fleet.working();
  const logged = victim.process.stderr.length;
  victim.process.signal('SIGCONT');
  victim.onDuty = true;
  await fleet.until('the zombie to drop its work', () => victim.process.stderr.includes('Starting again', logged));
  await fleet.working();
}

export async function terminate(fleet: Fleet, victim: Worker, { loseDisk = false } = {}): Promise<void> {
  await fleet.until('an open transaction', () => fleet.inTransaction(victim), 2);
  await fleet.terminate(victim);
  await fleet.working();
  await bringBack(fleet, victim, loseDisk);
}

/** kill -9 of one broker. The fleets must be at work again before it returns. */
export async function loseBroker(fleets: readonly Fleet[], broker: Broker): Promise<void> {
  await someTransaction(fleets);
  await broker.kill();
  await allWorking(fleets);
  await broker.start();
}

export async function restartBroker(fleets: readonly Fleet[], broker: Broker): Promise<void> {
  await someTransaction(fleets);
  await broker.restart();
  await allWorking(fleets);
}

export async function loseCluster(fleets: readonly Fleet[], brokers: readonly Broker[]): Promise<void> {
  await someTransaction(fleets);
  await Promise.all(brokers.map((broker) => broker.kill()));
  await Promise.all(brokers.map((broker) => broker.start()));
  await allWorking(fleets);
}

export async function allWorking(fleets: readonly Fleet[]): Promise<void> {
  await Promise.all(fleets.map((fleet) => fleet.working()));
}

async function freezeInTransaction(fleet: Fleet, victim: Worker): Promise<void> {
  const attempt = async (): Promise<boolean> => {
    if (!(await fleet.inTransaction(victim))) return false;
    victim.process.signal('SIGSTOP');
    await sleep(LANDING_MS);
    if (await fleet.inTransaction(victim)) return true;
    victim.process.signal('SIGCONT');
    return false;
  };
  await fleet.until('a worker to be caught in a transaction', attempt, 2);
  victim.onDuty = false;
}

async function bringBack(fleet: Fleet, worker: Worker, loseDisk: boolean): Promise<void> {
  if (loseDisk) worker.loseDisk();
  worker.restart();
  await fleet.working();
}

async function someTransaction(fleets: readonly Fleet[]): Promise<void> {
  const looks = (): Promise<boolean>[] => fleets.flatMap((fleet) => fleet.workers.map((w) => fleet.inTransaction(w)));
  await fleets[0].until('an open transaction', async () => (await Promise.all(looks())).includes(true), 2);
}
