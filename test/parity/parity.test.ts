import { map } from 'rxjs';
import { defineTopology, json, to, topic } from 'tailrace';
import { testDriver } from 'tailrace/testing';
import { beforeAll, expect, test } from 'vitest';
import { CASES, type Case, TOPICS } from './cases.ts';
import { type Input, randomInput } from './inputs.ts';
import { onKafkaStreams, type Result } from './kafka-streams.ts';

const SEEDS = Array.from({ length: Number(process.env.PARITY_SEEDS ?? 12) }, (_, index) => index + 1);
const RUNS = CASES.flatMap((each) =>
  SEEDS.map((seed) => ({ name: each.name, seed, records: randomInput(seed, each) })),
);

let theirs: Result[][][];
beforeAll(async () => {
  theirs = await onKafkaStreams(RUNS);
});

test.each(CASES)('$name agrees with Kafka Streams', async (each) => {
  let results = 0;
  for (const [index, { name, seed, records }] of RUNS.entries()) {
    if (name !== each.name) continue;
    const [actual, expected] = [await onTailrace(each, records), theirs[index]].map((steps) =>
      comparable(steps, each, records),
    );
    for (const step of records.keys()) {
      const history = records.slice(Math.max(step - 12, 0), step + 1).map((input) => Object.values(input).join(' '));
      expect(actual[step], `seed ${seed}, record ${step}, the last of:\n${history.join('\n')}\n`).toEqual(
        expected[step],
      );
    }
    results += expected.flat().length;
  }
  expect(results).toBeGreaterThan(10 * SEEDS.length);
});

/** Unlike Kafka Streams, tailrace is restarted halfway, without its disk. */
async function onTailrace({ build }: Case, records: Input[]) {
  const pairs = topic('out', { value: json<[string, string | null]>() });
  const driver = await testDriver(
    defineTopology({ name: 'parity' }, () => [
      build().pipe(
        map(({ key, value }): [string, string | null] => [key, value === null ? null : String(value)]),
        to(pairs),
      ),
    ]),
  );
  const steps: Result[][] = [];
  try {
    for (const [index, { topic, ...record }] of records.entries()) {
      if (index === records.length >> 1) await driver.restart({ loseDisk: true });
      await driver.send(TOPICS[topic], record);
      steps.push(driver.read(pairs).map(({ value, timestamp }) => [...value, timestamp]));
    }
  } finally {
    await driver.stop();
  }
  return steps;
}

/** What each record led to, in no particular order. */
function comparable(steps: Result[][], { allowances = [] }: Case, records: Input[]) {
  const allowed = allowances.reduce((soFar, allow) => allow(soFar, records), steps);
  return allowed.map((results) => results.map((result) => result.map(String).join(' ')).sort());
}
