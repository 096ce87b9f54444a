import { constants, existsSync } from 'node:fs';
import { copyFile, mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Command } from 'commander';
import { messageOf, TailraceError } from '../errors.ts';
import { PACKAGE_ROOT } from '../manifest.ts';
import { writeLines } from './output.ts';
import { completeManifest, readManifest } from './starter-manifest.ts';

const TEMPLATE = join(PACKAGE_ROOT, 'template');
/** These fit only each other. */
const SOURCES = ['topology.ts', 'topology.test.ts', 'capture.jsonl'];
/** A project's own will do. In the template they end in .txt, so that tools do not apply them there. */
const CONFIGS = ['tsconfig.json', 'deno.json', '.gitignore'];

export function initCommand(program: Command): void {
  program
    .command('init')
    .summary('write a starter project')
    .description(
      'Writes a topology, a test and a small capture. It overwrites nothing, and adds to package.json only what that ' +
        'lacks. A project that does not depend on tailrace yet gets a copy of this one, as a tarball in vendor/.',
    )
    .argument('[dir]', 'where to write; it is created if need be', '.')
    .addHelpText('after', '\nExample:\n  tailrace init spending')
    .action((directory: string) => init(directory).catch((cause) => explainFileError(cause, directory)));
}

async function init(directory: string): Promise<void> {
  await mkdir(directory, { recursive: true });
  for (const file of SOURCES) await refuseClash(directory, file);
  const report = await completeManifest(directory, await readManifest(directory));

  for (const file of [...SOURCES, ...CONFIGS]) {
    const [original, copy] = [join(TEMPLATE, CONFIGS.includes(file) ? `${file}.txt` : file), join(directory, file)];
    // A deno.json would put a project's deno.jsonc out of force.
    if (file === 'deno.json' && existsSync(`${copy}c`)) continue;
    const exists = existsSync(copy);
    if (!exists) await copyFile(original, copy, constants.COPYFILE_EXCL);
    report.push(`${exists ? 'Kept' : 'Wrote'} ${file}`);
  }
  await writeLines([
    ...report,
    '',
    directory === '.' ? 'Next:' : `Next, in ${directory}:`,
    '  npm install',
    '  npm test',
    '  npm run replay',
    '  npm start -- --brokers localhost:9092 --http 8080',
  ]);
}

async function refuseClash(directory: string, file: string): Promise<void> {
  const path = join(directory, file);
  if (!existsSync(path) || (await readFile(path)).equals(await readFile(join(TEMPLATE, file)))) return;
  throw new TailraceError(
    'INVALID_USAGE',
    `${path} exists already, so nothing was written. Move it, or name another folder: tailrace init DIR`,
  );
}

function explainFileError(cause: unknown, directory: string): never {
  if (cause instanceof TailraceError) throw cause;
  throw new TailraceError('INVALID_USAGE', `No project can be written in ${directory}: ${messageOf(cause)}`, { cause });
}
