import { structured } from '../../../codecs/structured.ts';
import type { ConnectorContext } from '../../../dsl/connector.ts';
import type { SourceBatch, SourceReader } from '../../../dsl/external-source.ts';
import type { SourceConnectorNode } from '../../../dsl/graph.ts';
import { NO_HEADERS } from '../../../dsl/turn.ts';
import { type Cells, formatOf } from '../../../state/cells.ts';
import { Wakeup } from '../../../wakeup.ts';
import type { StateStore } from '../../changelog/state-store.ts';
import type { Input } from '../../plan/layout.ts';
import { unlessAborted } from '../../waiting.ts';
import type { Feed } from '../watermarks/watermark.ts';
import { ConnectorInput } from './connector-input.ts';
import type { InputHost, StartingPoint } from './input-partition.ts';
import type { Probe } from './probes.ts';

/** Boxed, so that a batch's position is told from the last one's by identity. */
type Mark = { readonly position: unknown };

/** Reads an external source one batch ahead. Its position is state. Its Kafka offset is there only to fence commits. */
export class ExternalSourceInput extends ConnectorInput {
  readonly position: number = 0;
  readonly #node: SourceConnectorNode;
  readonly #stored: Cells<unknown>;
  readonly #wakeup: Wakeup;
  #reader: SourceReader<unknown, unknown> | undefined;
  #waiting: SourceBatch<unknown, unknown> | undefined;
  #processed: Mark;
  #inFlight: Mark;
  #committed: Mark;
  #exhausted = false;
  #takenAt: number = Number.NEGATIVE_INFINITY;
  #quietAsOf: number = Number.NEGATIVE_INFINITY;

  constructor(host: InputHost, input: Input, start: StartingPoint, node: SourceConnectorNode, store: StateStore) {
    super(host, input, start);
    this.#node = node;
    this.#stored = store.open().table('$position', formatOf(structured()));
    this.#processed = this.#inFlight = this.#committed = { position: this.#stored.get('') };
    this.#wakeup = new Wakeup(host.env.clock);
    host.signal.addEventListener('abort', this.#wakeup.notify);
  }

  /** It cannot know that the source has more. */
  readonly waitingFor: undefined;

  /** Its partition only stands for its task, and has nothing to read. */
  override get lag(): number {
    return 0;
  }

  override get caughtUp(): boolean {
    return this.#exhausted && !this.#waiting;
  }

  override get preparing(): boolean {
    return this.#reader?.preparing ?? false;
  }

  override probed(probe: Probe): void {
    super.probed({ ...probe, end: 0 });
    if (this.working) this.#quietAsOf = probe.arrivalTime;
  }

  /** Its values bear the time of day when they are taken, and it cannot tell that more is to come. */
  readonly feed: Feed = (into) => into.addIdle(this.#takenAt, this.#quietAsOf);

  step(): boolean {
    if (!this.#waiting) return false;
    const { values, position } = this.#waiting;
    const origin = { place: undefined, offset: -1, timestamp: this.host.env.clock.now(), headers: NO_HEADERS };
    this.#takenAt = origin.timestamp;
    if (this.input.needsWatermarks) this.host.arrivals.noteNews();
    for (const value of values) this.turns.run(origin, { value }, () => this.#node.deliver(value));
    this.#stored.set('', position);
    this.#processed = { position };
    this.uncounted += values.length;
    this.#waiting = undefined;
    this.#wakeup.notify();
    return true;
  }

  override seal(): void {
    super.seal();
    this.#inFlight = this.#processed;
  }

  override confirm(): void {
    super.confirm();
    if (this.#committed === this.#inFlight) return;
    this.#committed = this.#inFlight;
    this.#reader?.committed?.(this.#committed.position);
    this.#wakeup.notify();
  }

  protected async work(context: ConnectorContext): Promise<void> {
    const { signal } = context;
    const until = async (condition: () => boolean): Promise<void> => {
      while (!condition() && !signal.aborted) await this.#wakeup.wait();
    };
    // After a failure, what was read has to commit first, so that the source is opened at a committed position.
    await until(() => !this.#waiting && this.#committed === this.#processed);
    if (signal.aborted) return;
    const untilCaughtUp = this.host.env.finite;
    const reader = await this.#node.source.open(this.#committed.position, { ...context, untilCaughtUp });
    try {
      this.#reader = reader;
      this.noteSuccess();
      const batches = reader.batches[Symbol.asyncIterator]();
      for (;;) {
        const { done, value } = await unlessAborted(batches.next(), signal);
        await until(() => !this.#waiting);
        if (done || signal.aborted) break;
        this.#waiting = value;
        this.noteSuccess();
      }
      this.#exhausted = true;
      this.host.notify();
      // The reader stays open to hear of the last commit.
      await until(() => false);
    } finally {
      this.#reader = undefined;
      await reader.close();
    }
  }
}
