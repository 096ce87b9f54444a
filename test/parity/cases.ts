import { map, type Observable } from 'rxjs';
import { type Keyed, nullable, text, topic } from 'tailrace';
import * as op from 'tailrace/operators';
import { type Allowance, loneInTheirOrder, netChanges, noLoneIfPaired, noTimeWithoutReference } from './allowances.ts';
import type { Traffic } from './inputs.ts';

// Each case has a twin in Parity.java, which goes by the words of its name.

export interface Case extends Traffic {
  name: string;
  build(): Observable<{ key: string; value: unknown }>;
  /** Applied in turn to the results of both sides. */
  allowances?: Allowance[];
}

export const TOPICS = {
  left: topic('left', { key: text, value: nullable(text) }),
  right: topic('right', { key: text, value: nullable(text) }),
};

const [size, advance, gap, grace] = [20, 6, 8, 10];
const within = { before: 5, after: 12 };
const ONE = { topics: ['left'], lateness: 50 } as const;
const BOTH = { topics: ['left', 'right'], lateness: 50 } as const;

const name = 'subject';
const left = () => op.table(TOPICS.left);
const right = () => op.table(TOPICS.right);
const initial = () => '';
const append = (soFar: string, value: string) => soFar + value;
const join = (one: string | null, other: string | null) => `${one}+${other}`;
const foreignKey = (value: string) => (value.startsWith('x') ? null : value[0]);

const AGGREGATIONS = {
  count: (window?: op.Windows<null>) => left().pipe(op.count({ name, window })),
  reduce: (window?: op.Windows<null>) => left().pipe(op.reduce({ name, window, combine: append })),
  aggregate: (window?: op.Windows<null>) =>
    left().pipe(op.aggregate({ name, window, initial, add: append, merge: append })),
  cogroup: (window?: op.Windows<null>) =>
    op.cogroup(
      { left: left(), right: right() },
      {
        name,
        window,
        initial,
        merge: append,
        add: { left: append, right: (soFar, value) => soFar + value.toUpperCase() },
      },
    ),
};

const WINDOWS = {
  tumbling: (emit: 'updates' | 'final') => op.tumbling({ size, grace, emit }),
  hopping: (emit: 'updates' | 'final') => op.hopping({ size, advance, grace, emit }),
  sliding: (emit: 'updates' | 'final') => op.sliding({ size, grace, emit }),
  session: (emit: 'updates' | 'final') => op.session({ gap, grace, emit }),
};

function windowed(
  shape: keyof typeof WINDOWS,
  kind: keyof typeof AGGREGATIONS,
  emit: 'updates' | 'final',
  traffic: Traffic = ONE,
): Case {
  const build = () =>
    (AGGREGATIONS[kind](WINDOWS[shape](emit)) as Observable<Keyed<string, op.Windowed<unknown>>>).pipe(
      map(({ key, value: { start, end, value } }) => ({ key: `${key}@${start}-${end}`, value })),
    );
  // A record for which only some sliding windows have closed can make Kafka Streams count it in the wrong ones.
  const never = shape === 'sliding' ? ([grace + 1, grace + size] as const) : undefined;
  return { name: `${shape} ${kind} ${emit}`, ...traffic, never, build, allowances: [netChanges] };
}

function tableCase(name: string, traffic: Traffic, build: Case['build']): Case {
  return { name, ...traffic, build, allowances: [netChanges] };
}

export const CASES: Case[] = [
  ...(['count', 'reduce', 'aggregate'] as const).flatMap((kind) => [
    tableCase(`running ${kind}`, ONE, () => AGGREGATIONS[kind]()),
    ...(['tumbling', 'hopping', 'sliding', 'session'] as const).map((shape) => windowed(shape, kind, 'updates')),
  ]),
  ...(['tumbling', 'hopping', 'sliding'] as const).map((shape) => windowed(shape, 'aggregate', 'final')),
  // Beyond the grace, Kafka Streams would merge records into closed sessions that it retains.
  windowed('session', 'aggregate', 'final', { ...ONE, lateness: grace }),
  tableCase('running deleting', ONE, () =>
    left().pipe(
      op.aggregate({
        name,
        initial: (): string | null => '',
        add: (soFar, value) => foreignKey(value) && soFar + value,
      }),
    ),
  ),
  tableCase('running cogroup', BOTH, () => AGGREGATIONS.cogroup()),
  // Kafka Streams keeps a stream time for each input of a cogroup or a join, and tailrace one for both.
  windowed('hopping', 'cogroup', 'updates', { ...BOTH, inStep: true }),
  windowed('session', 'cogroup', 'updates', { ...BOTH, inStep: true }),

  tableCase('table map', ONE, () => left().pipe(op.mapRows((row) => row.toUpperCase()))),
  tableCase('table filter', ONE, () => left().pipe(op.filterRows((row) => foreignKey(row) !== null))),
  tableCase('table suppress', ONE, () => left().pipe(op.suppress({ name, wait: size }))),
  tableCase('table regroup', ONE, () =>
    left().pipe(
      op.regroup({ name, by: (row) => row[0], initial, add: append, subtract: (soFar, row) => soFar.replace(row, '') }),
    ),
  ),

  ...(['inner', 'left', 'outer'] as const).flatMap((kind): Case[] => {
    const build = () => left().pipe(op.windowJoin(right(), { name, kind, within, grace, join }));
    return [
      {
        name: `windowJoin ${kind} within grace`,
        ...BOTH,
        lateness: grace - 1,
        build,
        allowances: [noLoneIfPaired, loneInTheirOrder],
      },
      {
        name: `windowJoin ${kind} beyond grace`,
        ...BOTH,
        inStep: true,
        build,
        allowances: [noLoneIfPaired, loneInTheirOrder],
      },
      tableCase(`tableJoin ${kind}`, BOTH, () => left().pipe(op.tableJoin(right(), { name, kind, join }))),
    ];
  }),
  ...(['inner', 'left'] as const).flatMap((kind): Case[] => [
    { name: `lookupJoin ${kind}`, ...BOTH, build: () => left().pipe(op.lookupJoin(right(), { name, kind, join })) },
    {
      name: `globalJoin ${kind}`,
      ...BOTH,
      build: () => left().pipe(op.globalJoin(TOPICS.right, { name, kind, foreignKey, join })),
    },
    {
      name: `foreignKeyJoin ${kind}`,
      ...BOTH,
      build: () => left().pipe(op.foreignKeyJoin(right(), { name, kind, foreignKey, join })),
      allowances: [netChanges, noTimeWithoutReference],
    },
  ]),
];
