import { defineTopology, json, keyBy, source, text, topic } from 'tailrace';
import { count, tumbling } from 'tailrace/operators';
import { expect, test } from 'vitest';
import { application } from '../http/support.ts';

test('any instance answers time-range queries on windows, and shows a running count bare', async () => {
  const topology = defineTopology({ name: 'queries' }, () => {
    const clicks = source(topic('in', { value: json<[string, number]>() }), { timestamp: ([, time]) => time }).pipe(
      keyBy('by-user', ([user]) => user, { key: text }),
    );
    const window = tumbling({ size: '1s', grace: '1m' });
    return [clicks.pipe(count({ name: 'windows', window })), clicks.pipe(count({ name: 'totals' }))];
  });
  const app = application(topology, { in: 2 });
  const instances = [await app.join(), await app.join()];
  await app.balanced();
  app.send(
    'in',
    [500, 1500, 1600, 2500, 3500].map((time) => ['ada', time]),
  );
  for (const { get, until } of instances) {
    await until('/v1/stores/totals/ada', ({ body }) => body.value === 5);
    expect((await get('/v1/stores/windows/ada?from=1970-01-01T00:00:01Z&to=2000')).body.value).toEqual([
      { start: 1000, end: 2000, value: 2 },
      { start: 2000, end: 3000, value: 1 },
    ]);
    expect((await get('/v1/stores/windows/bob?from=0')).status).toBe(404);
  }
});
