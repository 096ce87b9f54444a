import { sleep } from '../../../clock.ts';
import type { ConnectorContext } from '../../../dsl/connector.ts';
import { messageOf, TailraceError } from '../../../errors.ts';
import { CONNECTOR_FAILURES, CONNECTOR_UP } from '../../series.ts';
import { backoffMs } from '../../waiting.ts';
import { InputPartition } from './input-partition.ts';
import type { Probe } from './probes.ts';

const MAX_BACKOFF_MS = 10_000;

/** An input that talks to an external system beside the processing loop, and leaves its turns for that loop to take. */
export abstract class ConnectorInput extends InputPartition {
  /** Whether the external system has been reached. */
  working = false;
  #failures = 0;
  #probedAt: number = Number.NEGATIVE_INFINITY;
  #running: Promise<void> = Promise.resolve();

  /** Whether it has work to do before the instance is ready. */
  get preparing(): boolean {
    return false;
  }

  /** Takes the turns that are waiting. Returns false if there were none. */
  abstract step(): boolean;

  /** Opens the connector, works until it is time to stop, and closes it. */
  protected abstract work(context: ConnectorContext): Promise<void>;

  start(): void {
    this.#running = this.#keepWorking().catch(this.host.fail);
  }

  /** Settles once the connector is closed, after the task's signal has aborted. */
  get stopped(): Promise<void> {
    return this.#running;
  }

  override probed(probe: Probe): void {
    super.probed(probe);
    if (this.working) this.#probedAt = probe.inputTime ?? this.#probedAt;
  }

  reached(): number {
    return this.#probedAt;
  }

  get name(): string {
    return this.input.nodes[0].name;
  }

  protected noteSuccess(): void {
    const { env, notify } = this.host;
    if (this.#failures > 0 && !this.preparing) {
      env.logger.info({ connector: this.name }, 'The connector is working again');
      this.#failures = 0;
    }
    this.working = true;
    env.metrics.set(CONNECTOR_UP, this.name, 1);
    notify();
  }

  async #keepWorking(): Promise<void> {
    const { env, plan, signal } = this.host;
    const { clock, logger, metrics } = env;
    const gauge: ConnectorContext['gauge'] = (spec, value, label = '') => metrics.set(spec, label, value);
    while (!signal.aborted) {
      try {
        return await this.work({ appId: plan.layout.appId, logger, signal, gauge });
      } catch (error) {
        if (signal.aborted) return;
        if (error instanceof TailraceError) throw error;
        const retryInMs = backoffMs(++this.#failures, MAX_BACKOFF_MS);
        this.working = false;
        metrics.add(CONNECTOR_FAILURES, this.name);
        metrics.set(CONNECTOR_UP, this.name, 0);
        logger.warn({ connector: this.name, retryInMs }, `The connector failed: ${messageOf(error)}`);
        await sleep(clock, retryInMs, signal);
      }
    }
  }
}
