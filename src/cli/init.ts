import { existsSync } from 'node:fs';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Command } from 'commander';
import { messageOf, TailraceError } from '../errors.ts';
import { completeManifest } from './init/manifest.ts';
import { plainStarter, readTemplate, type Starter } from './init/starter.ts';
import { writeLines } from './output.ts';

/** A project's own will do. In the template they end in .txt, so that tools do not apply them there. */
const CONFIGS = ['tsconfig.json', 'deno.json', '.gitignore'];

interface InitFlags {
  readonly fromPostgres?: string;
  readonly root?: string;
}

export function initCommand(program: Command): void {
  program
    .command('init')
    .summary('write a starter project')
    .description(
      'Writes a topology, a test and a small capture, or else row types and a view for the tables of a database. It ' +
        'overwrites nothing, and adds to package.json only what that lacks. A project that does not depend on ' +
        'tailrace yet gets a copy of this one, as a tarball in vendor/.',
    )
    .argument('[dir]', 'where to write; it is created if need be', '.')
    .option('--from-postgres <url>', 'read the tables and foreign keys of this database; the URL is not saved')
    .option('--root <table>', 'with --from-postgres, the table whose rows become documents')
    .addHelpText(
      'after',
      '\nExamples:\n  tailrace init spending\n  tailrace init --from-postgres postgres://me@localhost/shop --root orders',
    )
    // A misspelt flag is quoted whole.
    .configureOutput({ outputError: (text, write) => write(text.replace(/:\/\/.*/s, "://...'\n")) })
    .action(async (directory: string, flags: InitFlags) => {
      const starter = await chooseStarter(directory, flags);
      await init(directory, starter).catch((cause) => explainFileError(cause, directory));
    });
}

async function chooseStarter(directory: string, { fromPostgres, root }: InitFlags): Promise<Starter> {
  const misplacesUrl = [directory, root].some((text) => text?.includes('://'));
  if (!misplacesUrl && fromPostgres === undefined && root === undefined) return plainStarter();
  if (misplacesUrl || fromPostgres === undefined || !root) {
    const usage = 'tailrace init [DIR] --from-postgres URL --root TABLE';
    throw new TailraceError('INVALID_USAGE', `A starter for a database needs its URL and a root table: ${usage}`);
  }
  return (await import('./init/postgres-starter.ts')).postgresStarter(fromPostgres, root);
}

async function init(directory: string, { sources, replay, notes, setUp }: Starter): Promise<void> {
  await mkdir(directory, { recursive: true });
  for (const [file, text] of Object.entries(sources)) await refuseClash(join(directory, file), text);
  const scripts = { start: 'tailrace run topology.ts', replay, test: 'jiti topology.test.ts', typecheck: 'tsc' };
  const report = await completeManifest(directory, scripts);

  for (const file of [...Object.keys(sources), ...CONFIGS]) {
    const path = join(directory, file);
    // A deno.json would put a project's deno.jsonc out of force.
    if (file === 'deno.json' && existsSync(`${path}c`)) continue;
    const exists = existsSync(path);
    if (!exists) await writeFile(path, sources[file] ?? (await readTemplate(`${file}.txt`)), { flag: 'wx' });
    report.push(`${exists ? 'Kept' : 'Wrote'} ${file}`);
  }
  const next = [
    'npm install',
    'npm test',
    ...setUp,
    'npm run replay',
    'npm start -- --brokers localhost:9092 --http 8080',
  ];
  await writeLines([
    ...report,
    ...(notes.length > 0 ? ['', ...notes] : []),
    '',
    directory === '.' ? 'Next:' : `Next, in ${directory}:`,
    ...next.map((command) => `  ${command}`),
  ]);
}

async function refuseClash(path: string, text: string): Promise<void> {
  if (!existsSync(path) || (await readFile(path, 'utf8')) === text) return;
  throw new TailraceError(
    'INVALID_USAGE',
    `${path} exists already, so nothing was written. Move it, or name another folder: tailrace init DIR`,
  );
}

function explainFileError(cause: unknown, directory: string): never {
  if (cause instanceof TailraceError) throw cause;
  throw new TailraceError('INVALID_USAGE', `No project can be written in ${directory}: ${messageOf(cause)}`, { cause });
}
