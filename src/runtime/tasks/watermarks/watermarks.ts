import { arrivalTimeOf, type Environment } from '../../environment.ts';
import type { Input, Layout } from '../../plan/layout.ts';
import type { InputPartition } from '../inputs/input-partition.ts';
import { RepartitionInput } from '../inputs/repartition-input.ts';
import { SourceInput } from '../inputs/source-input.ts';
import type { Operator } from '../operator.ts';
import type { RepartitionWriter } from '../repartition-writer.ts';
import { Alignment } from './alignment.ts';
import { Arrivals } from './arrivals.ts';
import { type Follower, QuietPartitions } from './quiet-partitions.ts';
import { type ShuffleFeeder, ShuffleWatermark } from './shuffle-watermark.ts';
import { Watermark } from './watermark.ts';

const MIN_PROBE_MS = 10;
/** While event time is waiting, partitions are probed as often as idle input is committed. */
const ALERT_SHARE = 1 / 5;

/** What watermarks need of a running task. */
export interface TimedTask {
  readonly inputs: readonly InputPartition[];
  readonly operators: readonly Operator[];
  /** By the name of each shuffle that it writes to. */
  readonly feeders: ReadonlyMap<string, ShuffleFeeder>;
  readonly followers: readonly Follower[];
}

interface Shuffle {
  readonly writer: RepartitionWriter;
  readonly watermark: ShuffleWatermark;
  readonly alignment: Alignment;
  readonly input: Input;
  /** Those that run here. */
  readers: readonly RepartitionInput[];
  sources: readonly SourceInput[];
}

/** Moves event time for the tasks of one instance where no record does, and tells the other instances of it. */
export class Watermarks {
  readonly arrivals: Arrivals;
  readonly quietPartitions: QuietPartitions;
  readonly #env: Environment;
  /** Those that need watermarks, by name. */
  readonly #shuffles = new Map<string, Shuffle>();
  #operators: readonly Operator[] = [];
  #sources: readonly SourceInput[] = [];

  constructor(
    env: Environment,
    layout: Layout,
    writers: ReadonlyMap<string, RepartitionWriter>,
    scheduler: { readonly steps: number },
    probeNow: () => void,
  ) {
    this.arrivals = new Arrivals(() => arrivalTimeOf(env), probeNow);
    this.quietPartitions = new QuietPartitions(env, layout.appId);
    this.#env = env;
    for (const input of layout.inputs.values()) {
      const writer = writers.get(input.nodes[0].name);
      if (input.kind !== 'shuffle' || !input.needsWatermarks || !writer) continue;
      const watermark = new ShuffleWatermark(writer, scheduler);
      this.#shuffles.set(input.nodes[0].name, {
        input,
        writer,
        watermark,
        alignment: new Alignment(),
        readers: [],
        sources: [],
      });
    }
  }

  ofShuffle(name: string): ShuffleWatermark | undefined {
    return this.#shuffles.get(name)?.watermark;
  }

  /** Takes all the tasks that run here now. */
  connect(tasks: readonly TimedTask[]): void {
    const inputs = tasks.flatMap((task) => task.inputs).filter(({ input }) => input.needsWatermarks);
    const sources = inputs.filter((input) => input instanceof SourceInput);
    this.arrivals.sources = this.#sources = sources;
    this.quietPartitions.followers = tasks.flatMap(({ followers }) => followers);
    this.#operators = tasks
      .flatMap(({ operators }) => operators)
      .filter(({ eventClock, processor }) => eventClock.input ?? processor.inbox);
    for (const [name, shuffle] of this.#shuffles) {
      shuffle.watermark.connect(tasks.flatMap(({ feeders }) => feeders.get(name) ?? []));
      shuffle.readers = inputs
        .filter((input) => input instanceof RepartitionInput)
        .filter(({ input }) => input === shuffle.input);
      shuffle.sources = sources.filter(({ input }) => shuffle.input.writers.includes(input));
    }
  }

  /** How soon quiet partitions should be confirmed as such again. */
  get probeIntervalMs(): number {
    const { commitIntervalMs, finite } = this.#env;
    if (finite) return Number.POSITIVE_INFINITY;
    if (this.arrivals.alert) return Math.max(commitIntervalMs * ALERT_SHARE, MIN_PROBE_MS);
    // An instance that reads none of a shuffle does not hear when it is waited for.
    const deaf = [...this.#shuffles.values()].some(
      ({ readers, watermark }) => readers.length === 0 && watermark.writers.size > 0,
    );
    return deaf ? Math.max(commitIntervalMs, MIN_PROBE_MS) : Number.POSITIVE_INFINITY;
  }

  /** Between turns. Returns whether any operator's event time has moved. */
  advance(): boolean {
    if (this.#operators.length === 0 && this.#shuffles.size === 0) return false;
    const now = this.#env.clock.now();
    let moved = false;
    for (const { watermark } of this.#shuffles.values()) watermark.refresh();
    for (const operator of this.#operators) moved = operator.advanceEventTime() || moved;
    for (const { watermark } of this.#shuffles.values()) watermark.report(now);
    return (!this.#env.finite && this.#align(now)) || moved;
  }

  /** Has every report go out again, for the readers that have moved. */
  repeat(): void {
    for (const { watermark } of this.#shuffles.values()) watermark.repeat();
  }

  /** Returns whether a source may go on that had paused. */
  #align(now: number): boolean {
    const ahead = new Set<SourceInput>();
    for (const { writer, watermark, alignment, readers, sources } of this.#shuffles.values()) {
      if (readers.length === 0 || sources.length === 0) continue;
      const own = new Watermark();
      watermark.feed(own);
      const slowest = Math.max(...readers.map((reader) => reader.slowestElsewhere));
      if (alignment.isAhead(writer.sent, own.busy, slowest, now)) for (const source of sources) ahead.add(source);
    }
    let resumed = false;
    for (const source of this.#sources) {
      resumed ||= source.ahead && !ahead.has(source);
      source.ahead = ahead.has(source);
    }
    return resumed;
  }
}
