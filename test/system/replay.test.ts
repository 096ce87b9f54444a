import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../../scripts/support/paths.ts';
import { execTailrace } from './support/tailrace.ts';

const TOPOLOGY = join(ROOT, 'template/topology.ts');
const CAPTURE = join(ROOT, 'template/capture.jsonl');

it.each(['node', 'deno'] as const)(
  'replay reads standard input and warns of a stray topic, under %s',
  async (runtime) => {
    const input = readFileSync(CAPTURE, 'utf8').replace('"orders"', '"Orders"');
    const { code, stdout, stderr } = await execTailrace(['replay', TOPOLOGY, '-'], { input, runtime });
    expect(code).toBe(0);
    expect(stdout.match(/(?<="payload":")\d+/g)).toEqual(['500', '300']);
    expect(stderr).toMatch(/"topic":"Orders","records":1,.*does not read this topic/);
  },
);

it('replay with a capture in place of the topology says what belongs there', async () => {
  expect(await execTailrace(['replay', CAPTURE])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Give the path of a TypeScript or JavaScript module'),
  });
});
