import { createRequire } from 'node:module';
import { messageOf, TailraceError } from '../../errors.ts';
import type { Addon } from './addon-types.ts';

const PACKAGE = '@confluentinc/kafka-javascript';

/** Loads the native add-on, an optional peer dependency, as the module at `from` would find it. */
export function loadAddon(from: string = import.meta.url): Addon {
  if (process.versions.deno) {
    const message = 'The confluent driver is a Node add-on that Deno cannot load. Run on Node, or use --driver wire.';
    throw new TailraceError('DRIVER_UNAVAILABLE', message);
  }
  try {
    return createRequire(from)(PACKAGE);
  } catch (cause) {
    const missing = messageOf(cause).startsWith(`Cannot find module '${PACKAGE}'`);
    const problem = missing ? 'is not installed' : `is not built for this Node (${messageOf(cause).split('\n')[0]})`;
    const fix = `Run \`npm install ${PACKAGE}\`, or \`npm run setup:confluent\` in a checkout of tailrace`;
    const message = `The confluent driver needs ${PACKAGE}, which ${problem}. ${fix}; or use --driver wire.`;
    throw new TailraceError('DRIVER_UNAVAILABLE', message, { cause });
  }
}
