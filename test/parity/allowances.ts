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

/** Kafka Streams emits some values without a partner later than it could, so those are compared for the whole run. */
export const loneAtTheEnd: Allowance = (steps) =>
  steps.map((results, step) => [
    ...results.filter((result) => !isLone(result)),
    ...(step === steps.length - 1 ? steps.flat().filter(isLone) : []),
  ]);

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
