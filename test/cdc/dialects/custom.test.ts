import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { CACHE, ROOT } from '../../../scripts/support/paths.ts';
import { replayLines } from '../../support/embedded.ts';
import { line } from '../assembly/scene.ts';

it("runs the manual's own dialect", async () => {
  const [, source] = /## Your own dialect.*?```ts\n(.*?)```/s.exec(
    readFileSync(join(ROOT, 'docs/cdc-setup.md'), 'utf8'),
  );
  mkdirSync(CACHE, { recursive: true });
  const directory = mkdtempSync(join(CACHE, 'dialect-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  writeFileSync(join(directory, 'batches.ts'), source);
  const { default: topology } = await import(join(directory, 'batches.ts'));

  const batch = [
    line('app.items', { batch: 'b1', index: 2, table: 'items', row: { id: 5 } }),
    line('app.orders', { batch: 'b1', index: 1, table: 'orders', row: { id: 31 } }),
    line('app.batches', { batch: 'b1', counts: ['orders', 'items'].map((table) => ({ table, count: 1 })) }),
  ];
  const written = await replayLines(
    topology,
    {},
    [...batch, line('app.items', {}), ...batch].map((it, offset) => ({ ...it, offset })),
  );
  expect(written('batches').map(({ value }) => JSON.parse(value))).toMatchObject([
    { id: 'b1', changes: [{ after: { id: 31 } }, { after: { id: 5 } }] },
  ]);
  expect(written('batches.audit').map(({ value }) => JSON.parse(value).detail)).toEqual([
    'The row names no batch and index.',
  ]);
});
