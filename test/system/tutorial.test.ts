import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startKafka } from '../../scripts/servers/kafka.ts';
import { codeBlocksOf } from '../../scripts/support/markdown.ts';
import { ROOT } from '../../scripts/support/paths.ts';
import { freePort } from '../../scripts/support/ports.ts';
import { Child, run } from '../../scripts/support/process.ts';
import { NPM_ENV, pack } from './support/project.ts';
import { testDirectory } from './support/tailrace.ts';

/** Leaves a command running in a terminal of its own: Ctrl-C there reaches the whole process group. */
function openTerminal(command: string, options: { cwd: string; env: NodeJS.ProcessEnv }) {
  const child = new Child('bash', ['-c', command], { ...options, detached: true });
  const send = (signal: string) => child.running && process.kill(-Number(child.pid), signal);
  onTestFinished(() => void send('SIGKILL'));
  return Object.assign(child, { pressCtrlC: () => send('SIGINT') && child.exited });
}

test('the tutorial works as it is written', async () => {
  const kafka = await startKafka({ config: { 'auto.create.topics.enable': true } });
  onTestFinished(kafka.stop);
  const cwd = testDirectory();
  const options = { cwd, env: { ...NPM_ENV, TAILRACE: await pack(), BROKERS: kafka.bootstrap } };
  const port = String(await freePort());
  const shell = async (code: string) => String(await run('bash', ['-euc', code], options));

  let application: ReturnType<typeof openTerminal> | undefined;
  let [start, command, output, shown] = ['', '', '', ''];
  // Queries are answered as soon as the application has got that far.
  const answered = () =>
    application?.waitFor(shown, async () => (await shell(command).catch(() => '')).includes(shown), {
      timeoutMs: 60_000,
    });

  for (const { language, code, fileName } of codeBlocksOf(join(ROOT, 'docs/tutorial.md'))) {
    if (fileName === 'topology.ts') expect(code).toBe(`// topology.ts\n${readFileSync(join(cwd, fileName))}`);
    else if (fileName) writeFileSync(join(cwd, fileName), code);
    else if (language === 'sh') {
      command = code.replaceAll('8080', port);
      if (command.startsWith('npm start')) [start, application] = [command, openTerminal(command, options)];
      else if (!application) output = await shell(command);
    } else {
      shown = code.trim();
      if (application) await answered();
      else expect(output).toContain(shown);
    }
  }
  expect(shown).toContain('"value":1500');

  await application?.pressCtrlC();
  expect(application?.stderr).toContain('Stopped');
  rmSync(join(cwd, '.tailrace'), { recursive: true });
  application = openTerminal(start, options);
  await answered();
  await application.pressCtrlC();
});
