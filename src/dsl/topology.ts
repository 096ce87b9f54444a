import type { Observable } from 'rxjs';
import type { Duration } from '../duration.ts';
import type { SettingSpecs, SettingsOf } from './settings.ts';

export interface TopologyOptions<Specs extends SettingSpecs> {
  /** The default application id. */
  readonly name: string;
  readonly settings?: Specs;
  /**
   * A topic for records whose processing throws. All that such a record did is undone, and the stream goes on. Without
   * one, the exception stops the application.
   */
  deadLetters?(settings: SettingsOf<Specs>): string | undefined;
  /**
   * What has been renamed, each as its present name with the name that it was first deployed under. State and topics
   * keep that first name, so the entry has to stay for as long as they do. An operator's entry also covers the stores
   * and shuffles that a ready-made operator names after itself. External sources count as operators, and sinks as shuffles.
   */
  readonly renamed?: {
    readonly operators?: Readonly<Record<string, string>>;
    readonly stores?: Readonly<Record<string, string>>;
    readonly shuffles?: Readonly<Record<string, string>>;
  };
  /**
   * How far ahead of the time of day an event time may lie, in a topology with windows or anything else on the event
   * clock. A record beyond that is set aside, since it would close every window. The default, 200 years, catches
   * microseconds and nanoseconds.
   */
  readonly maxTimeAhead?: Duration;
  /** The commit interval, where `--commit-interval` gives none. */
  commitIntervalMs?(settings: SettingsOf<Specs>): number | undefined;
}

/**
 * An application, as `defineTopology` makes it. The command line, `start` and `testDriver` run one.
 *
 * @example
 * const runLocally = (topology: Topology) => start(topology, { brokers: ['localhost:9092'] });
 */
export interface Topology<Specs extends SettingSpecs = SettingSpecs> extends TopologyOptions<Specs> {
  /** @internal Set on the bundled topologies, where a loop through a topic can only be a mistake in the settings. */
  readonly refusesLoops?: boolean;
  build(settings: SettingsOf<Specs>): readonly Observable<unknown>[];
}

/**
 * Defines an application. `build` returns the ends of its streams. It runs once for each task, so it should do no more
 * than compose them.
 *
 * @example
 * export default defineTopology({ name: 'shout' }, () => [
 *   source(topic('words', { value: text })).pipe(
 *     map((word) => word.toUpperCase()),
 *     to(topic('shouts', { value: text })),
 *   ),
 * ]);
 */
export function defineTopology<Specs extends SettingSpecs = Record<never, never>>(
  options: TopologyOptions<Specs>,
  build: (settings: SettingsOf<Specs>) => readonly Observable<unknown>[],
): Topology<Specs> {
  return { ...options, build };
}
