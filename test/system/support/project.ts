import { join } from 'node:path';
import { ROOT } from '../../../scripts/support/paths.ts';
import { run } from '../../../scripts/support/process.ts';
import { testDirectory } from './tailrace.ts';

/** For npm in a user's project. `npm run` passes on settings that would point it back at this one. */
export const NPM_ENV = {
  npm_config_local_prefix: undefined,
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

export async function npm(cwd: string, ...args: string[]) {
  return String(await run('npm', args, { cwd, env: NPM_ENV }));
}

/** Packs what the global setup has built, and gives the tarball's path. */
export async function pack() {
  const destination = testDirectory();
  const output = await npm(ROOT, 'pack', '--ignore-scripts', '--silent', '--pack-destination', destination);
  return join(destination, output.trim());
}
