import { join } from 'node:path';
import { cached } from './install.ts';
import { ROOT } from './paths.ts';
import { run } from './process.ts';

const COMMIT = 'b998fce1357e7504a67067526f06d87d5dbbaaf1';

/** The last release whose rebalances stop every task, and which keeps no standbys. */
export const PREVIOUS_RELEASE: string = COMMIT.slice(0, 7);

/** Builds it from git history, with the dependencies that it had. Gives its executable. */
export async function installPreviousRelease(): Promise<string> {
  const home = await cached(`release-${PREVIOUS_RELEASE}-${process.platform}-${process.arch}`, async (cwd) => {
    const archive = await run('git', ['archive', COMMIT], { cwd: ROOT }).catch((cause: Error) => {
      const fix = 'It takes a clone with its history: in a shallow one, run `git fetch --unshallow`.';
      throw new Error(`Release ${PREVIOUS_RELEASE} could not be read from git. ${fix}`, { cause });
    });
    await run('tar', ['-xf', '-'], { cwd, input: archive });
    // Its add-ons come prebuilt, so no install script is needed.
    await run('npm', ['ci', '--include=dev', '--ignore-scripts', '--prefer-offline'], { cwd });
    await run('npm', ['run', 'build', '--', '--noCheck'], { cwd });
  });
  return join(home, 'bin/tailrace.js');
}
