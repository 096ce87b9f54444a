import type { Input } from './inputs.ts';
import type { Result } from './kafka-streams.ts';

// Each takes one deliberate difference out of the results. docs/from-kafka-streams.md gives the reasons.

export type Allowance = (steps: Result[][], records: Input[]) => Result[][];

/** Of a table's changes for one record, the last for each key, unless that deletes a row which was not there. */
export const netChanges: Allowance = (steps) => {
  const present = new Set<string>();
  const matters = ([key, value]: Result) => (value === null ? present.delete(key) : present.add(key));
  return steps.map((results) => [...new Map(results.map((result) => [result[0], result])).values()].filter(matters));
};

const sidesOf = ([, value]: Result) => String(value).split('+');
const isLone = (result: Result) => sidesOf(result).includes('null');

/**
 * Kafka Streams lets one side's values without a partner wait for the other side's window, so they are compared over the whole
 * run. Each still has to come ahead of its step's pairs and, unless it was sent out of order, in its turn among those of its side.
 */
export const loneInTheirOrder: Allowance = (steps, records) => {
  const stragglers = new Set(
    records
      .filter(({ timestamp }, i) => records.slice(0, i).some((it) => it.timestamp > timestamp))
      .map(({ value }) => value),
  );
  const times: number[][] = [[], []];
  const lone = steps.flatMap((results) =>
    results.flatMap((result, i): Result[] => {
      if (!isLone(result)) return [];
      const [key, value, timestamp] = result;
      const side = sidesOf(result).findIndex((own) => own !== 'null');
      const inOrder = !stragglers.has(sidesOf(result)[side]);
      if (inOrder && times[side].at(-1) !== timestamp) times[side].push(timestamp);
      const place = `${results.slice(0, i).every(isLone) ? 'before' : 'after'} pairs, turn ${inOrder && times[side].length}`;
      return [[`${key} ${place}`, value, timestamp]];
    }),
  );
  return steps.map((results, step) => [
    ...results.filter((result) => !isLone(result)),
    ...(step === steps.length - 1 ? lone : []),
  ]);
};

/** For records out of order, Kafka Streams may emit a value alone too early, or let a late partner cancel it. */
export const noLoneIfPaired: Allowance = (steps) => {
  const paired = new Set(steps.flat().flatMap((result) => (isLone(result) ? [] : sidesOf(result))));
  return steps.map((results) =>
    results.filter((result) => !(isLone(result) && sidesOf(result).some((side) => paired.has(side)))),
  );
};

/** When a row stops referring to anything, Kafka Streams stamps the result with the time of its former partner. */
export const noTimeWithoutReference: Allowance = (steps, records) =>
  steps.map((results, step) => {
    const { topic, value } = records[step];
    const refers = topic === 'right' || (value !== null && !value.startsWith('x'));
    return refers ? results : results.map(([key, joined]): Result => [key, joined, 0]);
  });
