import { stripVTControlCharacters } from 'node:util';
import { expect, inject, onTestFinished, test } from 'vitest';
import { Child } from '../../scripts/support/process.ts';
import { TAILRACE } from '../../scripts/support/runtimes.ts';
import { BatchWriter } from '../../src/kafka/records/writer.ts';
import { ledger } from './support/balances.ts';
import { testDriver } from './support/driver.ts';
import { testDirectory } from './support/tailrace.ts';

const brokers = inject('brokers');

/** What is left on the screen: a line that is cleared shows only what was written after. */
const screenOf = (output: Buffer) =>
  String(output)
    .split('\r\n')
    .map((line) => stripVTControlCharacters(line.split('\r\x1b[K').at(-1) as string));

test('on a terminal, logs are lines for people, and a restore shows a bar until it has ended', async () => {
  const driver = await testDriver(brokers);
  const book = await ledger(brokers, 1);
  const first = await book.start();
  await book.pay(1000, 1);
  await book.expectBalances();
  await first.stop();

  // An open transaction in the changelog keeps the restore from ending.
  const changelog = { topic: `${book.appId}.tailrace.sum.changelog`, partition: 0 };
  const writer = new BatchWriter(1000);
  writer.append('never', 'committed', Date.now());
  await (await driver.createProducer(book.appId)).send([{ ...changelog, batches: writer.drain() }]);
  const env = {
    NODE: process.execPath,
    TAILRACE,
    STATE: testDirectory(),
    SHELL: '/bin/sh',
  };
  const settings = `--set input=${book.settings.input} --set output=${book.settings.output}`;
  const command = `exec "$NODE" "$TAILRACE" run balances --state-dir "$STATE" --brokers ${brokers} --app-id ${book.appId} ${settings}`;
  const terminal = new Child('script', ['--quiet', '--flush', '--command', command, '/dev/null'], { env });
  onTestFinished(async () => void (await terminal.kill()));

  await terminal.waitForOutput(/ 99% {2}1,0\d\d of 1,0\d\d/);
  expect(screenOf(terminal.stdout)).toEqual([
    expect.stringMatching(/^\[\d\d:\d\d:\d\d] INFO: Joined the group /),
    expect.stringMatching(/^Restoring state █{30} 99%/),
  ]);
  await driver.createProducer(book.appId);
  await terminal.waitForOutput(/Restored state.*\r\n/);
  expect(screenOf(terminal.stdout).slice(1)).toEqual([
    expect.stringMatching(/INFO: Restored state {"records":1\d{3},/),
    '',
  ]);
});
