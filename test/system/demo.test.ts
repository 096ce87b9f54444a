import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../scripts/support/paths.ts';
import { Child } from '../../scripts/support/process.ts';
import { commandOf } from '../../scripts/support/runtimes.ts';
import { createClient } from '../../src/client/index.ts';

function started(command: string, ...args: string[]) {
  const child = new Child(command, args, { cwd: ROOT });
  onTestFinished(async () => void (await child.kill()));
  return child;
}

test.each([
  ['npm', ['npm', 'run', 'demo']],
  ['Deno', [...commandOf('deno'), 'scripts/start.js', 'demo']],
])('the demo shows a hold-up and ends with a document under %s', async (_, [command, ...args]) => {
  const demo = started(command, ...args);
  expect(await demo.exited, demo.stderr).toMatchObject({ code: 0 });
  expect(String(demo.stdout)).toMatch(/"state": "pending".*"blocking": true.*"heldUpBy": "747".*300 transactions/s);
  expect(String(demo.stdout)).toMatch(/79 orders, equal.*GET \/v1\/stores\/documents\/.*"items": \[\s+\{"product_id"/s);
});

test('the demo keeps going with --serve, until it is interrupted', async () => {
  const demo = started(process.execPath, 'scripts/start.js', 'demo', '--serve', '--http', '0');
  const url = await demo.waitFor('its address', () => /http:\/\/\S+/.exec(String(demo.stdout))?.[0]);
  const id = await demo.waitFor('a mishap', () => /A change of (\d+) is late/.exec(String(demo.stdout))?.[1]);
  await demo.waitFor('the hold-up', async () => (await createClient(url).transaction(id))?.blocking);
  expect(await (await fetch(url)).text()).toContain('<title>tailrace</title>');
  expect(await demo.stop()).toMatchObject({ code: 0 });
});
