import { expect } from 'vitest';
import { sleep } from '../../../src/clock.ts';
import {
  defineTopology,
  fromSource,
  json,
  type Sink,
  type SinkRecord,
  type Source,
  to,
  topic,
  toSink,
} from '../../../src/index.ts';
import type { Scenario } from '../scenario.ts';

const COUNT = 40;
const isRefused = (value: number) => value % 7 === 3;

/** From an external log to an external table, both of which fail now and then. */
export default {
  name: 'connectors',
  seeds: 70,
  make(random, clock) {
    const start = clock.now();
    const available = () => Math.min(COUNT, Math.floor((clock.now() - start) / 80));
    const flaky = async () => {
      await sleep(clock, 5);
      if (random() < 0.05) throw new Error('connection reset');
    };

    let forgotten = 0;
    const log: Source<number, number> = {
      name: 'log',
      async open(position = 0, { signal }) {
        await flaky();
        async function* batches() {
          for (let next = position; !signal.aborted; await sleep(clock, 200, signal)) {
            await flaky();
            // What the log was told to forget is gone, which shows in the output if it was told too soon.
            const values = Array.from({ length: available() - next }, (_, i) => next + i).filter(
              (value) => value >= forgotten,
            );
            next = available();
            if (values.length > 0) yield { values, position: next };
          }
        }
        const committed = (upTo: number) => {
          forgotten = Math.max(forgotten, upTo);
        };
        return { batches: batches(), committed, close: async () => {} };
      },
    };

    const stored = { rows: [] as number[], offset: -1 };
    const table: Sink<number> = {
      name: 'table',
      flushIntervalMs: 150,
      async open({ reject }) {
        const buffer: SinkRecord<number>[] = [];
        return {
          async write(records) {
            await flaky();
            for (const record of records) isRefused(record.value) ? reject(record, 'refused') : buffer.push(record);
          },
          async flush() {
            await flaky();
            for (const { value, offset } of buffer.splice(0).filter((record) => record.offset > stored.offset)) {
              stored.rows.push(value);
              stored.offset = offset;
            }
            return undefined;
          },
          close: async () => {},
        };
      },
    };

    const all = Array.from({ length: COUNT }, (_, i) => i);
    const refused = all.filter(isRefused);
    return {
      topology: defineTopology({ name: 'connectors' }, () => [
        fromSource(log).pipe(toSink(table), to(topic('refused', { value: json() }))),
      ]),
      topics: {},
      input: Array.from({ length: 14 }, () => []),
      isDone: (output) => stored.rows.length + output('refused').length >= COUNT,
      check(output) {
        expect(stored.rows).toEqual(all.filter((value) => !isRefused(value)));
        expect(output('refused').map(({ value }) => JSON.parse(value))).toEqual(
          refused.map((value) => ({ value, detail: 'refused' })),
        );
      },
    };
  },
} satisfies Scenario;
