import { countOf, type Pending } from './pending.ts';
import type { Setup } from './setup.ts';
import type { Collecting } from './stores.ts';

/** Where a transaction waits for a topic that has given it nothing: the set-up mistakes that would explain it. */
export function setUpHints({ marker, received }: Pending, { shared }: Collecting, setup: Setup): string[] {
  if (!marker) {
    if (shared.markerProgress.get()) return [];
    return [
      `No marker at all has come on ${setup.markers}. ` +
        "Check the setting 'markers', and that the connector writes them (provide.transaction.metadata=true).",
    ];
  }
  return marker.counts
    .filter(({ table }) => countOf(received, table) === 0)
    .map(({ table }) => {
      const topic = setup.topics.find((name) => setup.dialect.isTopicOf(table, name));
      const place = topic ? `the topic ${topic} stays empty` : "none of 'topics' carries that table";
      return (
        `Nothing has come for ${table}. If ${place}, the connector routes or filters its rows: ` +
        "list the topic that they go to, or stop waiting for the table ('topics', 'tables')."
      );
    });
}
