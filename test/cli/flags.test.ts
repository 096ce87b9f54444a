import { Command } from 'commander';
import { expect, it, onTestFinished, vi } from 'vitest';
import { withRunFlags } from '../../src/cli/flags.ts';

function skips(variable: string | undefined, ...args: string[]) {
  vi.stubEnv('TAILRACE_SKIP_LOST_INPUT', variable);
  onTestFinished(() => void vi.unstubAllEnvs());
  const command = withRunFlags(new Command()).exitOverride();
  return command.parse(['--brokers', 'kafka', ...args], { from: 'user' }).opts().skipLostInput ?? false;
}

it('skips lost input only when the flag or its variable says so', () => {
  expect([undefined, '', 'false', '0'].map((variable) => skips(variable))).toEqual([false, false, false, false]);
  expect([skips('true'), skips('1'), skips('false', '--skip-lost-input')]).toEqual([true, true, true]);
});
