import { map, type Observable } from 'rxjs';
import { partitionedSource, process, sideOutput, typeOf, valueState } from '../../index.ts';
import { countDuplicate } from './audit.ts';
import type { Beacon, Marker } from './messages.ts';
import { dialectTopic, isBefore, type Setup } from './setup.ts';

const BEACON_MS = 1000;
const ONE_PARTITION =
  'Commit order is the order of that one partition. Create the topic with one partition and restart the connector, ' +
  'or do without commit order: --set order=none';

interface Latest extends Beacon {
  /** Whether a timer is set to announce it. */
  readonly unannounced: boolean;
}

export interface MarkerStreams {
  readonly markers: Observable<Marker>;
  readonly beacons: Observable<Beacon>;
}

/** Drops re-sent markers, and gives the rest dense, durable numbers. */
export function readMarkers({ name, dialect, markers, ordered, waitsFor, audit, timeoutMs }: Setup): MarkerStreams {
  const beacons = sideOutput<Beacon>();
  const numbered = partitionedSource(
    dialectTopic(markers, (record) => dialect.readMarkers(record)),
    { unreadable: audit, singlePartition: ordered ? ONE_PARTITION : undefined },
  ).pipe(
    process({
      name: `${name}.markers`,
      state: { latest: valueState<Latest>(undefined, { name: `${name}.last-marker` }) },
      sideOutputs: [beacons],
      emits: typeOf<Marker>(),

      onValue(events, { state, timestamp, timers, emit }) {
        for (const event of events) {
          if (event.kind !== 'commit') continue;
          const { transactionId, position, committedAt } = event;
          const latest = state.latest.get();
          if (position && latest?.position && !isBefore(latest.position, position)) {
            countDuplicate('marker');
            continue;
          }
          const number = latest ? latest.number + 1 : 0;
          if (!latest?.unannounced) timers.set('wall', timers.now('wall') + Math.min(BEACON_MS, timeoutMs));
          state.latest.set({ number, position, timestamp, unannounced: true });
          const counts = event.counts.filter(({ table, count }) => count > 0 && waitsFor(table));
          emit({ kind: 'marker', transactionId, number, position, committedAt, counts });
        }
      },

      onTimer(_timer, { state, emitTo }) {
        const { number, position, timestamp } = state.latest.get() as Latest;
        state.latest.set({ number, position, timestamp, unannounced: false });
        emitTo(beacons, { number, position, timestamp });
      },
    }),
    map(({ value }) => value),
  );
  return { markers: numbered, beacons };
}
