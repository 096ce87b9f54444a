import { expect, it } from 'vitest';
import { HORIZON } from '../../src/cdc/assembly/finished.ts';
import { change, end, row } from '../cdc/assembly/scene.ts';
import { execTailrace } from './support/tailrace.ts';

it('writes the snapshot rows of a table whose last change is beyond the horizon', async () => {
  const others = Array.from({ length: HORIZON + 1000 }, (_, i) => end(8 + i, 30 + i, { other: 1 }));
  const lines = [change(7, 19, 1, 'x'), end(7, 20, { a: 1 }), ...others, row('idle')];
  const input = lines.map((line, at) => JSON.stringify({ ...line, ts: 1_790_000_000_000 + at })).join('\n');
  const settings = ['--set', 'topics=p.public.a', '--set', 'markers=p.transaction'];
  const { stdout } = await execTailrace(['replay', 'transactions', '-', ...settings], { input });
  expect(stdout.match(/(?<=name\\":\\")\w+/g)).toEqual(['x', 'idle']);
});
