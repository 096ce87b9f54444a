import { map } from 'rxjs';
import { currentRecord, defineTopology, text, to, topic } from 'tailrace';
import { expect } from 'vitest';
import { partitionFor } from '../../../src/kafka/partitioner.ts';
import type { LoadedRecord } from '../../../src/kafka/raw-record.ts';
import { type Event, KEYS, read, type Setting, STAGES } from '../chains/stages.ts';
import type { Output, Scenario } from '../scenario.ts';

const [START, GROUPS, GROUP_SPAN] = [1000, 8, 30];
/** Later records are there only to end the windows before them, each for one more stage. */
const END = 10_000;

const line = ({ key, value, timestamp }: Event) => `${timestamp} ${key} ${value}`;

/** A random chain of operators against a batch model, with graces that are no longer than the disorder. */
export default {
  name: 'chains',
  seeds: 40,
  make(random, clock) {
    const below = (limit: number) => Math.floor(random() * limit);
    const grace = [0, 0, 4][below(3)];
    const topics: Record<string, number> = {};
    const groups: LoadedRecord[][] = Array.from({ length: GROUPS + 1 }, () => []);
    const append = (group: number, topic: string, partition: number, event: Event) =>
      groups[group].push({
        topic,
        partition,
        key: Buffer.from(event.key),
        value: Buffer.from(JSON.stringify(event)),
        headers: [],
      });

    const makeInput = (kind: 'stream' | 'table' | 'static', keyed: boolean, partitions: number) => {
      const name = `in-${Object.keys(topics).length}`;
      const events: Event[] = [];
      const add = (group: number, key: string, timestamp: number) => {
        events.push({ key, value: below(100), timestamp });
        append(group, name, keyed ? partitionFor(key, partitions) : below(partitions), events[events.length - 1]);
      };
      topics[name] = partitions;
      if (kind === 'static') for (const key of KEYS) add(0, key, 1);
      const density = kind === 'static' ? 0 : kind === 'table' ? 0.25 : 0.6;
      for (let time = 0; time < GROUPS * GROUP_SPAN; time += 2) {
        const timestamp = START + time - (kind === 'table' ? 1 : 0) - 2 * below(grace / 2 + 1);
        const isTie = kind === 'table' && events.some((event) => event.timestamp === timestamp);
        if (random() < density && !isTie) add(Math.floor(time / GROUP_SPAN), KEYS[below(KEYS.length)], timestamp);
      }
      return { name, events };
    };

    const keyed = random() < 0.4;
    const sourcePartitions = 1 + below(4);
    const firstPartitions = keyed ? sourcePartitions : 1 + below(4);
    const main = makeInput('stream', keyed, sourcePartitions);
    let partitions = firstPartitions;
    const kinds = Array.from({ length: 1 + below(4) }, () =>
      random() < 0.2 ? 'keyBy' : Object.keys(STAGES)[below(Object.keys(STAGES).length)],
    );
    const stages = kinds.map((kind, i) => {
      const setting: Setting = {
        name: `${kind}-${i}`,
        grace,
        clock,
        below,
        partitions,
        input: (inputKind, isKeyed) => makeInput(inputKind, isKeyed, isKeyed ? partitions : 1 + below(4)),
      };
      const stage = STAGES[kind](setting);
      partitions = setting.partitions;
      return stage;
    });
    for (let round = 1; round <= 2 * stages.length + 1; round++) {
      for (const key of KEYS) {
        append(GROUPS, main.name, partitionFor(key, sourcePartitions), { key, value: 0, timestamp: END * round });
      }
    }

    const topology = defineTopology({ name: 'chains' }, () => [
      stages
        .reduce((stream, stage) => stage.build(stream), read(main.name, keyed, firstPartitions))
        .pipe(
          map(({ key, value }) => line({ key, value, timestamp: currentRecord().timestamp })),
          to(topic('results', { value: text })),
        ),
    ]);
    const expected = stages.reduce((events, stage) => stage.model(events), main.events).map(line);
    const resultsIn = (output: Output) =>
      output('results').flatMap(({ value }) => (Number.parseInt(value, 10) < END ? [value] : []));

    // Some groups are a backlog, and the rest come live.
    const backlog = [1, 1 + below(GROUPS), GROUPS + 1][below(3)];
    return {
      topology,
      topics,
      input: [groups.slice(0, backlog).flat(), ...groups.slice(backlog)],
      isDone: (output) => resultsIn(output).length >= expected.length,
      check(output) {
        const chain = `${keyed ? 'keyedSource' : 'source'} > ${kinds.join(' > ')}, with a grace of ${grace}`;
        expect(resultsIn(output).sort(), chain).toEqual(expected.sort());
      },
    };
  },
} satisfies Scenario;
