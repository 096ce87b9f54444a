import { join } from 'node:path';
import type { TopicPartition } from '../../src/kafka/port.ts';
import { parseOwnership } from '../../src/runtime/commit/offsets.ts';
import { parseClientId } from '../../src/runtime/group/identity.ts';
import { CHANGELOG_SUFFIX, transactionalId } from '../../src/runtime/plan/names.ts';
import { scratchDirectory } from '../support/paths.ts';
import { waitFor } from '../support/wait.ts';
import type { Observer } from './observer.ts';
import type { TopologyName, Traffic } from './traffic.ts';
import { type Flavour, Worker } from './worker.ts';

const PATIENCE_MS = 150_000;

interface Holding extends TopicPartition {
  readonly worker: Worker;
}

export interface FleetOptions {
  readonly instances: number;
  /** What the instances start on. By default, this clone's build. */
  readonly executable?: string;
  /** Where the driver can keep them. */
  readonly standbys?: number;
}

/** The instances of one application, with default settings but for standbys, at work on some traffic. */
export class Fleet {
  readonly appId: string;
  readonly output: string;
  readonly workers: readonly Worker[];
  readonly #observer: Observer;
  readonly #traffic: Traffic;
  readonly #topology: TopologyName;
  readonly #scratch = scratchDirectory('fleet');

  constructor(
    observer: Observer,
    traffic: Traffic,
    topology: TopologyName,
    flavour: Flavour,
    { instances, executable, standbys = 0 }: FleetOptions,
  ) {
    const appId = [topology, flavour.driver, flavour.runtime, this.#scratch.path.slice(-6)].join('-');
    this.appId = appId;
    this.output = `${appId}.output`;
    this.#observer = observer;
    this.#traffic = traffic;
    this.#topology = topology;
    const settings = { ...traffic.settingsFor(topology), output: this.output };
    const flags = standbys > 0 && flavour.driver === 'wire' ? ['--standbys', String(standbys)] : [];
    const job = { topology, appId, settings, flavour, flags, executable, brokers: observer.brokers };
    this.workers = Array.from({ length: instances }, (_, i) => new Worker(job, join(this.#scratch.path, String(i))));
  }

  /**
   * Resolves once the workers on duty are the whole group, and have committed every partition beyond where it ended when
   * they had it. So they have taken over, restored, and caught up.
   */
  async working(): Promise<void> {
    const { admin } = this.#observer.driver;
    let marks: number[] = [];
    let behind: string[] = [];
    await this.until('its workers to be at work', async () => {
      const inputs = (await this.#holdings())
        ?.filter(({ topic }) => !topic.endsWith(CHANGELOG_SUFFIX))
        .sort((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition);
      if (!inputs) return false;
      // In the midst of a handover, a stable group may leave some partitions to nobody.
      if (inputs.length > marks.length) marks = await admin.listOffsets(inputs, 'end');
      if (inputs.length === 0 || inputs.length < marks.length) return false;
      const committed = await admin.committedOffsets(this.appId, inputs, 'latest');
      behind = inputs.flatMap(({ worker, topic, partition }, i) => {
        const offset = committed[i];
        const owned = offset && parseOwnership(offset)?.owner === worker.instanceId;
        if (owned && offset.offset >= marks[i]) return [];
        return [`${topic}[${partition}] is at ${offset?.offset} of ${marks[i]}${owned ? '' : ', under another owner'}`];
      });
      return behind.length === 0;
    }).catch((cause: Error) => {
      throw new Error(`${cause.message}\n${behind.join('\n')}`, { cause });
    });
  }

  /** Like `working`, but no worker may be idle, as one is while it warms up. */
  async sharing(): Promise<void> {
    await this.until('every worker to have a share', async () => {
      const holders = new Set((await this.#holdings())?.map(({ worker }) => worker));
      return this.workers.every((worker) => holders.has(worker));
    });
    await this.working();
  }

  /** The owner of the nth partition, counting first the topics with the fewest: the stages that keep order. */
  async pick(n: number): Promise<Worker> {
    const holdings = await this.until('a stable group', () => this.#holdings());
    const width = (topic: string): number => holdings.filter((other) => other.topic === topic).length;
    holdings.sort((a, b) => width(a.topic) - width(b.topic) || a.topic.localeCompare(b.topic));
    return holdings[n % holdings.length].worker;
  }

  transactionalIdOf({ instanceId }: Worker): string {
    return transactionalId(this.appId, String(instanceId));
  }

  inTransaction(worker: Worker): Promise<boolean> {
    return this.#observer.hasOpenTransaction(this.transactionalIdOf(worker));
  }

  /** Once the traffic has ended: waits for all output, stops the workers, and has kcat check the output again. */
  async finish(): Promise<void> {
    const check = (): Promise<string | undefined> => this.#traffic.check(this.#topology, this.output);
    await this.working();
    await this.until('all of its output', async () => !(await check()), 500);
    await Promise.all(this.workers.map((worker) => this.terminate(worker)));
    const missing = await check();
    if (missing) throw new Error(`${this.output} lacks ${missing}.`);
  }

  async terminate(worker: Worker): Promise<void> {
    worker.onDuty = false;
    const { code, signal } = await worker.process.stop();
    if (code !== 0) throw new Error(`A worker ended with ${code ?? signal} on SIGTERM.\n${this.#logs()}`);
  }

  /** Like `waitFor`, but fails at once if a worker ends by itself, and then shows all their logs. */
  until<T>(what: string, probe: () => T | Promise<T>, intervalMs = 100): ReturnType<typeof waitFor<T>> {
    const whileAlive = (): T | Promise<T> => {
      if (this.workers.some(({ onDuty, process }) => onDuty && !process.running)) throw new Error('A worker ended.');
      return probe();
    };
    return waitFor(what, whileAlive, { timeoutMs: PATIENCE_MS, intervalMs }).catch((cause: Error) => {
      throw new Error(`${this.appId}: ${cause.message}\n${this.#logs()}`, { cause });
    });
  }

  async remove(): Promise<void> {
    await Promise.all(this.workers.map(({ process }) => process.kill()));
    this.#scratch.remove();
  }

  /** Who holds what, if the group is stable and is made of the workers on duty. */
  async #holdings(): Promise<Holding[] | undefined> {
    const { stable, members } = await this.#observer.driver.admin.describeGroup(this.appId);
    const onDuty = this.workers.filter((worker) => worker.onDuty);
    const workers = members.map(({ clientId }) =>
      onDuty.find(({ instanceId }) => instanceId === parseClientId(clientId)?.instanceId),
    );
    if (!stable || members.length !== onDuty.length || workers.includes(undefined)) return undefined;
    return members.flatMap(({ partitions }, i) =>
      partitions.map((place) => ({ ...place, worker: workers[i] as Worker })),
    );
  }

  #logs(): string {
    return this.workers.map(({ process }, i) => `Worker ${i}:\n${process.lastOutput()}`).join('\n');
  }
}
