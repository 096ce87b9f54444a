import { readFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import type { PostgresOptions } from '../../../src/connectors/postgres/index.ts';
import type { Position } from '../../../src/connectors/postgres/position.ts';
import { Reader } from '../../../src/connectors/postgres/reader.ts';
import { silentLogger } from '../../../src/logger.ts';

type Parsed = ReturnType<typeof JSON.parse>;

export const sqlFile = (name: string) => readFileSync(new URL(name, import.meta.url), 'utf8');

/** Stands in for the runtime, and commits each batch as it comes, so that a test can stop between any two. */
export function driveSource(appId: string, options: Omit<PostgresOptions, 'prefix'>, untilCaughtUp = false) {
  let reader: Reader | undefined;
  const close = async () => {
    await reader?.close();
    reader = undefined;
  };
  onTestFinished(close);
  const source = {
    options: { prefix: 'db', ...options },
    position: undefined as Position | undefined,
    events: [] as Parsed[],
    markers: [] as Parsed[],
    gauges: new Map<string, number>(),
    close,
    /** Leaves the connections open, as a frozen process does. */
    freeze() {
      onTestFinished((reader as Reader).close);
      reader = undefined;
    },
    async until(enough: () => unknown) {
      const gauge = ({ name }, value) => source.gauges.set(name, value);
      const context = { appId, logger: silentLogger, signal: new AbortController().signal, gauge, untilCaughtUp };
      reader ??= await Reader.open(source.options, source.position, context);
      while (!(await enough())) {
        const { done, value: batch } = await reader.batches.next();
        if (done) return;
        for (const { table, value } of batch.values) {
          if (value) (table ? source.events : source.markers).push(JSON.parse(value));
        }
        source.position = batch.position;
        reader.committed(batch.position);
      }
    },
    streaming: () => source.until(() => reader?.preparing === false),
    ended: (count: number) => source.until(() => source.markers.length >= 2 * count),
    /** What a consumer that applies every event holds of a table, by id. */
    rows(table: string) {
      const rows = new Map();
      for (const { before, after } of source.events.filter((event) => event.source.table === table)) {
        if (after) rows.set(after.id, after);
        else rows.delete(before.id);
      }
      return [...rows.values()].sort((a, b) => a.id - b.id);
    },
  };
  return source;
}
