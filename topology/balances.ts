import { filter, map } from 'rxjs';
import {
  bigInteger,
  defineTopology,
  json,
  keyBy,
  process,
  setting,
  sideOutput,
  source,
  text,
  to,
  topic,
  type Unreadable,
  valueState,
} from 'tailrace';
import { debeziumJson } from 'tailrace/cdc';

interface Movement {
  readonly aid: number | bigint;
  readonly delta: number | bigint;
}

const settings = {
  input: setting.text('The Debezium topic of a table with the columns aid and delta.', { default: 'input' }),
  output: setting.text('The topic for balances.', { default: 'output' }),
};

const isWhole = (value: unknown): boolean => Number.isSafeInteger(value) || typeof value === 'bigint';

/** Keeps the running sum of `delta` for each account. */
export default defineTopology({ name: 'balances', settings }, ({ input, output }) => {
  const unreadable = sideOutput<Unreadable>();
  const movements = source(topic(input, { value: debeziumJson<Movement>() }), {
    validate: ({ after }) =>
      after && !(isWhole(after.aid) && isWhole(after.delta)) ? 'aid and delta must be integers.' : undefined,
    unreadable,
  }).pipe(
    map(({ after }) => after),
    filter((movement) => movement !== null),
    map(({ aid, delta }) => ({ aid, delta })),
  );

  return [
    movements.pipe(
      keyBy('by-account', ({ aid }) => String(aid), { key: text }),
      process({
        name: 'sum',
        state: { balances: valueState(bigInteger) },
        emits: bigInteger,
        onValue({ delta }, { state, emit }) {
          const balance = (state.balances.get() ?? 0n) + BigInt(delta);
          state.balances.set(balance);
          emit(balance);
        },
      }),
      to(topic(output, { key: text, value: bigInteger })),
    ),
    unreadable.pipe(to(topic(`${output}.audit`, { value: json<Unreadable>(), partitions: 1 }))),
  ];
});
