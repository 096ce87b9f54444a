import { count, hopping, session, sliding, tumbling, type Windows, windowJoin } from 'tailrace/operators';
import { expect, test } from 'vitest';
import { runEmbedded } from '../support/embedded.ts';
import { drive, left, pair, right, topologyOf } from './support.ts';

const name = 'subject';
const emit = 'final';

/** Counts one record at 105 under `before`, and makes `after` the windows of the next start. */
async function changing(before: Windows<null>, after: Windows<null>) {
  let window = before;
  const topology = topologyOf(() => left().pipe(count({ name, window })));
  const app = runEmbedded(topology, { left: 1 });
  const send = (timestamp: number) => app.send('left', ['x'], { key: 'k', timestamp });
  await send(105);
  return {
    send,
    advanceTo: (time: number) => app.advanceEventTime(time),
    results: () => app.values('out').map((line) => JSON.parse(line)[1]),
    async restart(next = after) {
      // After a refusal, stopping reports it again.
      await app.stop().catch(() => {});
      window = next;
      await app.settle();
    },
  };
}

test.for<[string, Windows<null>, Windows<null>]>([
  ['size', tumbling({ size: 100 }), tumbling({ size: 10 })],
  ['offset', tumbling({ size: 100 }), tumbling({ size: 100, offset: 1 })],
  ['advance', hopping({ size: 100, advance: 50 }), hopping({ size: 100, advance: 20 })],
  ['kind', tumbling({ size: 100 }), sliding({ size: 100 })],
  ['sliding size', sliding({ size: 100 }), sliding({ size: 10 })],
  ['gap', session({ gap: 100 }), session({ gap: 10 })],
  ['emit, which would lose what is held back', tumbling({ size: 100, emit }), tumbling({ size: 100 })],
])('a change of %s is refused while a window is open, and can be undone', async ([, before, after]) => {
  const app = await changing(before, after);
  await expect(app.restart()).rejects.toMatchObject({
    code: 'TOPOLOGY_CHANGED',
    message: expect.stringMatching(/'subject' has .*windows.* in the store 'subject'/),
  });
  await app.restart(before);
});

test.for<[string, Windows]>([
  ['grace', tumbling({ size: 100, emit, grace: 50 })],
  ['retention', tumbling({ size: 100, emit, retention: 50 })],
  ['idle', tumbling({ size: 100, emit, idle: '1h' })],
  ['spelling', hopping({ size: '100ms', advance: 100, offset: 200, emit })],
])('a change of %s carries open windows over', async ([, after]) => {
  const app = await changing(tumbling({ size: 100, emit }), after);
  await app.restart();
  await app.send(110);
  await app.advanceTo(1000);
  expect(app.results()).toEqual([{ start: 100, end: 200, value: 2 }]);
});

test('windows can change once none is left, and the new ones are guarded in turn', async () => {
  const hundreds = tumbling({ size: 100, emit });
  const app = await changing(hundreds, tumbling({ size: 10, emit }));
  await app.advanceTo(200);
  await app.restart();
  await app.send(205);
  await app.send(215);
  expect(app.results()).toEqual([
    { start: 100, end: 200, value: 1 },
    { start: 200, end: 210, value: 1 },
  ]);
  await expect(app.restart(hundreds)).rejects.toMatchObject({ code: 'TOPOLOGY_CHANGED' });
});

test('a retained window is freed after its grace has grown', async () => {
  let grace = 0;
  const app = await drive(() => left().pipe(count({ name, window: tumbling({ size: 100, grace, retention: 10 }) })));
  await app.left('k', 'x', 0);
  await app.advanceEventTime(105);
  grace = 50;
  await app.restart();
  await app.advanceEventTime(1000);
  expect(await app.store(name).entries()).toEqual(new Map());
});

test('a value waits for its partner for as long as a widened join allows', async () => {
  let within = 10;
  const app = await drive(() => left().pipe(windowJoin(right(), { name, kind: 'left', within, join: pair })));
  await app.left('k', 'l', 0);
  within = 100;
  await app.restart();
  await app.advanceEventTime(50);
  await app.right('k', 'r', 60);
  await app.advanceEventTime(1000);
  expect(app.results()).toEqual([['k', 'l+r']]);
});
