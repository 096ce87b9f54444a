import { countDistinct, session, sliding, tumbling } from 'tailrace/operators';
import { expect, test } from 'vitest';
import { drive, LEFT, left } from './support.ts';

const options = { name: 'subject', by: (value: string) => value };

test("it counts each key's different values, through a restart", async () => {
  const app = await drive(() => left().pipe(countDistinct(options)));
  for (const value of 'aba') await app.left('k', value);
  await app.restart({ loseDisk: true });
  for (const key of 'kj') await app.left(key, 'b');
  expect(app.results().map(String)).toEqual(['k,1', 'k,2', 'k,2', 'k,2', 'j,1']);
});

test("a window's ids are freed when it closes, however many they are", async () => {
  const app = await drive(() =>
    left().pipe(countDistinct({ ...options, window: tumbling({ size: 10, emit: 'final' }) })),
  );
  await app.send(LEFT, ...Array.from({ length: 5000 }, (_, i) => ({ key: 'k', value: `${i % 2500}`, timestamp: 1 })));
  await app.left('k', '7', 10);
  await app.advanceEventTime(20);
  expect(app.results().map(([, window]) => window)).toEqual([
    { start: 0, end: 10, value: 2500 },
    { start: 10, end: 20, value: 1 },
  ]);
  expect(await app.store('subject.ids').entries()).toEqual(new Map());
});

test.for([session({ gap: 5 }), sliding({ size: 5 })])(
  'windows that share their contents are refused',
  async (window) => {
    await expect(drive(() => left().pipe(countDistinct({ ...options, window })))).rejects.toThrow(/sliding or session/);
  },
);
