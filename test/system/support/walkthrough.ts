import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { codeBlocksOf } from '../../../scripts/support/markdown.ts';
import { ROOT } from '../../../scripts/support/paths.ts';
import { freePort } from '../../../scripts/support/ports.ts';
import { Child, run } from '../../../scripts/support/process.ts';
import { NPM_ENV, pack } from './project.ts';
import { testDirectory } from './tailrace.ts';

/** Leaves a command running in a terminal of its own: Ctrl-C there reaches the whole process group. */
function openTerminal(command: string, options: { cwd: string; env: NodeJS.ProcessEnv }) {
  const child = new Child('bash', ['-c', command], { ...options, detached: true });
  const send = (signal: string) => child.running && process.kill(-Number(child.pid), signal);
  onTestFinished(() => void send('SIGKILL'));
  return Object.assign(child, { pressCtrlC: () => send('SIGINT') && child.exited });
}

/**
 * Does as a page says, in an empty folder, and leaves its application running. It runs each `sh` block, and looks for
 * each `text` block in the output of the one before. A block that names a file is saved, but for `generated` ones,
 * which must equal it.
 */
export async function walkThrough(page: string, variables: Record<string, string>, generated: readonly string[]) {
  const cwd = testDirectory();
  const options = { cwd, env: { ...NPM_ENV, TAILRACE: await pack(), ...variables } };
  const port = String(await freePort());
  const shell = async (code: string) => String(await run('bash', ['-euc', code], options));

  let application: ReturnType<typeof openTerminal> | undefined;
  let [start, command, output, shown] = ['', '', '', ''];
  const stop = async () => {
    await application?.pressCtrlC();
    if (application) expect(application.stderr).toContain('Stopped');
    application = undefined;
  };
  const startAgain = async () => {
    await stop();
    application = openTerminal(start, options);
  };
  // Queries are answered as soon as the application has got that far.
  const answered = async () => {
    const shows = async () => {
      output = await shell(command).catch(String);
      return output.includes(shown);
    };
    await application?.waitFor(shown, shows, { timeoutMs: 60_000 }).catch((cause) => {
      throw new Error(`${command} printed ${output}`, { cause });
    });
  };

  const blocks = codeBlocksOf(join(ROOT, page));
  for (const [index, { language, code, fileName }] of blocks.entries()) {
    if (fileName) {
      const file = join(cwd, fileName);
      if (generated.includes(fileName)) expect(code).toBe(`// ${fileName}\n${readFileSync(file)}`);
      else writeFileSync(file, code);
    } else if (language === 'sh') {
      command = code.replaceAll('8080', port);
      if (command.startsWith('npm start')) {
        start = command;
        await startAgain();
      } else if (!application || blocks[index + 1]?.language !== 'text') output = await shell(command);
    } else if (language === 'text') {
      shown = code.trim();
      if (application) await answered();
      else expect(output).toContain(shown);
    }
  }
  return { cwd, lastShown: shown, shell, stop, startAgain, answered };
}
