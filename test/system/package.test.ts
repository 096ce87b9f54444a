import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, inject, onTestFinished, test } from 'vitest';
import { ROOT } from '../../scripts/support/paths.ts';
import { Child, run } from '../../scripts/support/process.ts';
import { commandOf } from '../../scripts/support/runtimes.ts';
import { loadCapture, uniqueName } from './support/load.ts';
import { npm, pack } from './support/project.ts';
import { waitForRecords } from './support/read.ts';
import { execTailrace, testDirectory } from './support/tailrace.ts';

const RUNTIMES = ['node', 'deno'] as const;
const BIN = 'node_modules/tailrace/bin/tailrace.js';
const TOTALS = ['ada 1200', 'lin 500', 'ada 1500'];
/** What only Delta, MongoDB, Postgres, Avro and HTTP need. */
const OPTIONAL = /^(hyparquet.*|mongodb|bson|pg|avsc|hono|@hono|zod|@asteasolutions|prom-client)$/;

const read = (...path: string[]) => readFileSync(join(...path), 'utf8');
const filesOf = (directory: string) => readdirSync(directory).map((name) => [name, read(directory, name)]);

function spawnIn(cwd: string, runtime: (typeof RUNTIMES)[number], ...args: string[]) {
  const [command, ...prefix] = commandOf(runtime);
  const child = new Child(command, [...prefix, ...args], { cwd });
  onTestFinished(async () => void (await child.kill()));
  return child;
}

async function outputOf(child: Child) {
  expect((await child.exited).code, child.lastOutput()).toBe(0);
  return child.stdout.toString().trim();
}

async function installInEmptyFolder(source: string) {
  const project = testDirectory();
  await npm(project, 'install', '--prefix', '.', source);
  await outputOf(spawnIn(project, 'node', BIN, 'init'));
  return project;
}

/** The starter topology replays its capture and runs on Kafka, under both runtimes. */
async function expectToWork(project: string) {
  const brokers = inject('brokers');
  const prefix = `${uniqueName('package')}.`;
  const lines = (text: string) => text.split('\n').map((line) => JSON.parse(line));
  await loadCapture(brokers, lines(read(project, 'capture.jsonl').trim()), prefix);

  const runs = RUNTIMES.map(async (runtime) => {
    const replayed = await outputOf(spawnIn(project, runtime, BIN, 'replay', 'topology.ts', 'capture.jsonl'));
    expect(lines(replayed).map(({ key, payload }) => `${key} ${payload}`)).toEqual(TOTALS);

    const output = prefix + runtime;
    const own = read(project, 'topology.ts').replace("'orders'", `'${prefix}orders'`);
    writeFileSync(join(project, `${runtime}.ts`), own.replace("'totals'", `'${output}'`));
    const flags = ['--brokers', brokers.join(), '--app-id', output];
    const application = spawnIn(project, runtime, BIN, 'run', `${runtime}.ts`, ...flags);
    const records = await Promise.race([waitForRecords(brokers, output, 3), outputOf(application).then(() => [])]);
    expect(records.map(({ key, value }) => `${key} ${value}`)).toEqual(TOTALS);
    expect(await application.stop()).toMatchObject({ code: 0 });
  });
  await Promise.all(runs);
}

test('from the tarball it type-checks, shares RxJS, and runs without the packages that it has no use for', async () => {
  const project = await installInEmptyFolder(await pack());
  const modules = join(project, 'node_modules');
  expect(await npm(project, 'test')).toMatch(/pass 1/);

  const { exports } = JSON.parse(read(modules, 'tailrace/package.json'));
  const entries = Object.keys(exports).filter((subpath) => !subpath.endsWith('.json'));
  const imports = entries.map((subpath, i) => `export * as entry${i} from 'tailrace${subpath.slice(1)}';`);
  writeFileSync(join(project, 'entries.mts'), imports.join('\n'));
  await run(join(ROOT, 'node_modules/.bin/tsc'), ['--skipLibCheck', 'false'], { cwd: project });

  writeFileSync(join(project, 'entries.mjs'), imports.join('\n'));
  writeFileSync(
    join(project, 'shared.mjs'),
    `import { Observable } from 'rxjs';
    import { defineTopology, source, text, to, topic } from 'tailrace';
    import { testDriver } from 'tailrace/testing';
    let stream;
    const words = () => [(stream = source(topic('in', { value: text }))).pipe(to(topic('out', { value: text })))];
    await (await testDriver(defineTopology({ name: 'words' }, words))).stop();
    console.log(String(stream instanceof Observable));`,
  );
  for (const runtime of RUNTIMES) {
    await outputOf(spawnIn(project, runtime, 'entries.mjs'));
    expect(await outputOf(spawnIn(project, runtime, 'shared.mjs'))).toBe('true');
  }
  const [deno] = commandOf('deno');
  expect(String(await run(deno, ['task', 'test'], { cwd: project, env: { NO_COLOR: '1' } }))).toContain('1 passed');

  expect(existsSync(join(modules, '@confluentinc/kafka-javascript'))).toBe(false);
  const unneeded = readdirSync(modules).filter((name) => OPTIONAL.test(name));
  expect(unneeded).toEqual(expect.arrayContaining(['hyparquet', 'mongodb', 'pg', 'hono']));
  for (const name of unneeded) rmSync(join(modules, name), { recursive: true });
  await expectToWork(project);
});

test('from a git URL it builds itself and runs', { timeout: 480_000 }, async () => {
  const repository = testDirectory();
  const sources = readdirSync(ROOT).filter((name) => !/^(node_modules|dist|test|docs|\.(?!gitignore).*)$/.test(name));
  for (const name of sources) cpSync(join(ROOT, name), join(repository, name), { recursive: true });
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@localhost', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], [...author, 'commit', '-m', 'Test']])
    await run('git', args, { cwd: repository });

  await expectToWork(await installInEmptyFolder(`git+${pathToFileURL(repository)}`));
});

test('init brings its own tailrace to an empty folder', async () => {
  const project = join(testDirectory(), 'new project');
  expect(await execTailrace(['init', project])).toMatchObject({ code: 0 });
  expect(JSON.parse(read(project, 'package.json')).dependencies.tailrace).toMatch(/^file:vendor\//);

  await npm(project, 'install');
  expect(await npm(project, 'test')).toMatch(/pass 1/);
  await npm(project, 'run', 'typecheck');
});

test('init overwrites nothing', async () => {
  const project = join(testDirectory(), 'old');
  mkdirSync(project);
  const own = { type: 'commonjs', scripts: { test: 'mine' }, devDependencies: { tailrace: 'file:t.tgz', rxjs: '7' } };
  writeFileSync(join(project, 'package.json'), JSON.stringify(own));
  for (const file of ['tsconfig.json', 'deno.jsonc', 'topology.ts']) writeFileSync(join(project, file), 'mine');
  const before = filesOf(project);
  expect(await execTailrace(['init', project])).toMatchObject({ code: 2, stderr: expect.stringContaining('exists') });
  expect(filesOf(project)).toEqual(before);

  rmSync(join(project, 'topology.ts'));
  expect((await execTailrace(['init', project])).stdout).toContain("Kept your script 'test'");
  expect(JSON.parse(read(project, 'package.json'))).toMatchObject(own);
  expect(read(project, 'tsconfig.json')).toBe('mine');
  expect(existsSync(join(project, 'deno.json'))).toBe(false);
});
