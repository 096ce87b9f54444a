import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached, requirePackages } from './install.ts';
import { ROOT } from './paths.ts';
import { run, succeeds } from './process.ts';

export const RUNTIMES = ['node', 'deno', 'node-lts'] as const;
export type Runtime = (typeof RUNTIMES)[number];

export const TAILRACE: string = join(ROOT, 'bin/tailrace.js');

const NODE_LTS = 26;

/** The start of a command line that runs a JavaScript file. It names the binary itself, so that signals reach it. */
export function commandOf(runtime: Exclude<Runtime, 'node-lts'>): [string, ...string[]] {
  if (runtime === 'deno') return [denoBinary(), 'run', '-A'];
  return [process.versions.deno ? 'node' : process.execPath];
}

/** Like `commandOf`, but first installs the runtime if need be. */
export async function installRuntime(runtime: Runtime): Promise<[string, ...string[]]> {
  if (runtime === 'node-lts') return [await installNodeLts()];
  // Where install scripts were not allowed, the package's wrapper puts the binary in place on its first run.
  if (runtime === 'deno' && !existsSync(denoBinary())) await run('npx', ['deno', '--version'], { cwd: ROOT });
  return commandOf(runtime);
}

/** Compiles dist/ afresh. Type errors are for `npm run typecheck` to report. */
export async function build(): Promise<void> {
  await run('npm', ['run', 'build', '--', '--noCheck'], { cwd: ROOT });
}

function denoBinary(): string {
  return join(ROOT, 'node_modules/deno/deno');
}

async function installNodeLts(): Promise<string> {
  const home = await cached(`node-${NODE_LTS}-${process.platform}-${process.arch}`, async (cwd) => {
    const manifest = { dependencies: { node: String(NODE_LTS) }, allowScripts: { node: true } };
    await writeFile(join(cwd, 'package.json'), JSON.stringify(manifest));
    await run('npm', ['install', '--prefix', cwd], { cwd });
  });
  const binary = join(home, 'node_modules/node/bin/node');
  await requirePackages(`A library that Node ${NODE_LTS} needs`, ['libatomic1'], () => succeeds(binary, ['--version']));
  return binary;
}
