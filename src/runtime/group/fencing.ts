import { sleep } from '../../clock.ts';
import { hasCode } from '../../errors.ts';
import type { TopicPartition } from '../../kafka/port.ts';
import { parseOwnership } from '../commit/offsets.ts';
import type { Environment } from '../environment.ts';
import { transactionalId } from '../plan/names.ts';
import { backoffMs } from '../waiting.ts';

const MAX_BACKOFF_MS = 2000;

/**
 * Ends the transactions that instances which have left the group may have left open. Until they time out, those would
 * keep offsets from becoming stable and hold every reader back.
 */
export class Fencing {
  readonly #env: Pick<Environment, 'driver' | 'directory' | 'clock'>;
  readonly #appId: string;
  #present: ReadonlySet<string> = new Set();
  /** Those that have been fenced since the last assignment, by instance id. */
  #fenced = new Map<string, Promise<void>>();

  constructor(env: Pick<Environment, 'driver' | 'directory' | 'clock'>, appId: string) {
    this.#env = env;
    this.#appId = appId;
  }

  /** Takes the ids of the group's instances at an assignment, and fences those that were there at the last. */
  noteMembers(present: readonly string[]): Promise<unknown> {
    const before = this.#present;
    this.#present = new Set(present);
    this.#fenced = new Map();
    return this.#fenceUnlessPresent([...before]);
  }

  /** Fences whoever last committed for the partitions, whom this instance may never have met. */
  async fenceOwnersOf(places: readonly TopicPartition[]): Promise<void> {
    const latest = await this.#env.driver.admin.committedOffsets(this.#appId, places, 'latest');
    await this.#fenceUnlessPresent(latest.flatMap((offset) => parseOwnership(offset)?.owner ?? []));
  }

  #fenceUnlessPresent(suspects: readonly string[]): Promise<unknown> {
    const departed = suspects.filter((id) => !this.#present.has(id) && id !== this.#env.directory.instanceId);
    for (const id of departed) if (!this.#fenced.has(id)) this.#fenced.set(id, this.#fence(id));
    return Promise.all(departed.map((id) => this.#fenced.get(id)));
  }

  async #fence(instanceId: string): Promise<void> {
    for (let failures = 0; ; failures++) {
      try {
        return await (await this.#env.driver.createProducer(transactionalId(this.#appId, instanceId))).close();
      } catch (error) {
        if (!hasCode(error, 'TRANSACTION_INTERRUPTED')) throw error;
        await sleep(this.#env.clock, backoffMs(failures, MAX_BACKOFF_MS));
      }
    }
  }
}
