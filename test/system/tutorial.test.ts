import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startKafka } from '../../scripts/servers/kafka.ts';
import { walkThrough } from './support/walkthrough.ts';

test('the tutorial works as it is written', async () => {
  const kafka = await startKafka({ config: { 'auto.create.topics.enable': true } });
  onTestFinished(kafka.stop);
  const tutorial = await walkThrough('docs/tutorial.md', { BROKERS: kafka.bootstrap }, ['topology.ts']);
  expect(tutorial.lastShown).toContain('"value":1500');

  await tutorial.stop();
  rmSync(join(tutorial.cwd, '.tailrace'), { recursive: true });
  await tutorial.startAgain();
  await tutorial.answered();
  await tutorial.stop();
});
