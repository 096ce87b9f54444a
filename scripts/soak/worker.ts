import { rmSync } from 'node:fs';
import { Child } from '../support/process.ts';
import { commandOf, TAILRACE } from '../support/runtimes.ts';

export interface Flavour {
  readonly driver: 'wire' | 'confluent';
  readonly runtime: 'node' | 'deno';
}

export const FLAVOURS: readonly Flavour[] = [
  { driver: 'wire', runtime: 'node' },
  { driver: 'wire', runtime: 'deno' },
  { driver: 'confluent', runtime: 'node' },
];

export interface Job {
  readonly topology: string;
  readonly appId: string;
  readonly brokers: readonly string[];
  readonly settings: Readonly<Record<string, string>>;
  readonly flavour: Flavour;
  readonly flags?: readonly string[];
  /** By default, this clone's. */
  readonly executable?: string;
}

/** One instance of an application, which keeps its state directory from one process to the next. */
export class Worker {
  process: Child;
  /** Whether it is meant to be at work, rather than dead or frozen. */
  onDuty = true;
  /** What its next process runs. */
  executable: string;
  readonly #job: Job;
  readonly #stateDir: string;

  constructor(job: Job, stateDir: string) {
    this.#job = job;
    this.#stateDir = stateDir;
    this.executable = job.executable ?? TAILRACE;
    this.process = this.#spawn();
  }

  /** Known once it has joined its group. */
  get instanceId(): string | undefined {
    return /"instance":"([^"]+)"/.exec(this.process.stderr)?.[1];
  }

  restart(): void {
    this.process = this.#spawn();
    this.onDuty = true;
  }

  loseDisk(): void {
    rmSync(this.#stateDir, { recursive: true });
  }

  #spawn(): Child {
    const { topology, appId, brokers, settings, flavour, flags = [] } = this.#job;
    const [command, ...prefix] = commandOf(flavour.runtime);
    const place = ['--brokers', brokers.join(), '--app-id', appId, '--state-dir', this.#stateDir];
    const sets = Object.entries(settings).flatMap((setting) => ['--set', setting.join('=')]);
    const args = [this.executable, 'run', topology, '--driver', flavour.driver, ...place, ...sets, ...flags];
    return new Child(command, [...prefix, ...args]);
  }
}
