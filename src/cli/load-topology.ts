import { existsSync, readdirSync } from 'node:fs';
import { join, posix, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Topology } from '../dsl/topology.ts';
import { messageOf, TailraceError } from '../errors.ts';
import { manifest, PACKAGE_ROOT, require } from '../manifest.ts';

const BUNDLED = join(PACKAGE_ROOT, 'dist', 'topology');
/** Met where the topology is left out, or put after the capture. */
const CAPTURE_NAME = /\.(jsonl|ndjson|json|gz)$/i;

export function bundledTopologies(): string[] {
  return readdirSync(BUNDLED).flatMap((file) => /^([\w-]+)\.js$/.exec(file)?.[1] ?? []);
}

/** `name` is a bundled topology's, or the path of a module whose default export is one. */
export async function loadTopology(name: string): Promise<Topology> {
  if (bundledTopologies().includes(name))
    return { ...(await import(pathToFileURL(join(BUNDLED, `${name}.js`)).href)).default, refusesLoops: true };
  if (!existsSync(name) || CAPTURE_NAME.test(name)) {
    const choices = `Give the path of a TypeScript or JavaScript module, or one of ${bundledTopologies().join(', ')}.`;
    throw new TailraceError('INVALID_USAGE', `There is no topology '${name}'. ${choices}`);
  }
  const topology = (await importUserModule(name)).default as Partial<Topology> | undefined;
  if (typeof topology?.build === 'function') return topology as Topology;
  throw new TailraceError('INVALID_TOPOLOGY', `${name} exports no topology. Write: export default defineTopology(...)`);
}

/** Compiles TypeScript on the way. Wherever the module lies, it gets the tailrace and RxJS that will run it. */
export async function importUserModule(path: string): Promise<Record<string, unknown>> {
  const { createJiti } = await import('jiti');
  const own = Object.entries(manifest.exports).map(([subpath, file]) => [
    posix.join('tailrace', subpath),
    join(PACKAGE_ROOT, file),
  ]);
  const rxjs = ['rxjs', 'rxjs/operators'].map((name) => [name, require.resolve(name)]);
  const jiti = createJiti(import.meta.url, {
    alias: Object.fromEntries([...own, ...rxjs]),
    sourceMaps: true,
    fsCache: false,
  });
  try {
    return await jiti.import(resolve(path));
  } catch (cause) {
    if (cause instanceof TailraceError) throw cause;
    throw new TailraceError('INVALID_TOPOLOGY', `${path} could not be loaded: ${messageOf(cause)}`, { cause });
  }
}
