import { existsSync, readFileSync } from 'node:fs';
import { mkdir, rm, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { cached, requireCommand, requirePackages } from './install.ts';
import { ROOT } from './paths.ts';
import { run, succeeds } from './process.ts';

const PACKAGE = '@confluentinc/kafka-javascript';
const LOAD = ['--eval', `require(${JSON.stringify(PACKAGE)})`];
/** Without these, librdkafka builds all the same, but lacks TLS, SCRAM, gzip or zstd. */
const HEADERS = { 'openssl/ssl.h': 'libssl-dev', 'zlib.h': 'zlib1g-dev', 'zstd.h': 'libzstd-dev' };

/** Makes Confluent's add-on loadable in this checkout. It lives in .cache/, so `npm ci` costs only the link to it. */
export async function installConfluent(): Promise<void> {
  if (await succeeds(process.execPath, LOAD, { cwd: ROOT })) return;
  const { peerDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const version: string = peerDependencies[PACKAGE].replace('^', '');
  const build = `confluent-${version}-abi${process.versions.modules}-${process.platform}-${process.arch}`;
  const home = await cached(build, (directory) => fetchOrBuild(directory, version));

  const link = join(ROOT, 'node_modules', PACKAGE);
  await rm(link, { recursive: true, force: true });
  await mkdir(dirname(link), { recursive: true });
  await symlink(join(home, 'node_modules', PACKAGE), link);
  await run(process.execPath, LOAD, { cwd: ROOT });
}

async function fetchOrBuild(cwd: string, version: string): Promise<void> {
  await writeFile(join(cwd, 'package.json'), JSON.stringify({ dependencies: { [PACKAGE]: version } }));
  await run('npm', ['install', '--ignore-scripts', '--prefix', cwd], { cwd });
  const install = [join(cwd, 'node_modules/.bin/node-pre-gyp'), 'install'];
  const source = join(cwd, 'node_modules', PACKAGE);
  const downloaded = await succeeds(process.execPath, install, { cwd: source, timeout: 60_000 });
  if (downloaded && (await succeeds(process.execPath, LOAD, { cwd }))) return;

  console.error('No binary could be downloaded, so it is built from source. That takes a few minutes.');
  await requireToolchain();
  // A static build would download the sources of OpenSSL and the codecs; a dynamic one uses the system's.
  const env = { CKJS_LINKING: 'dynamic', npm_config_build_from_source: 'true', ...localNodeHeaders() };
  await run('npm', ['run', 'install', '--prefix', source], { cwd: source, env });
  await run(process.execPath, LOAD, { cwd });
}

async function requireToolchain(): Promise<void> {
  await requireCommand('g++', 'g++');
  await requireCommand('make', 'make');
  await requireCommand('python3', 'python3');
  for (const [header, debianPackage] of Object.entries(HEADERS)) {
    const isPresent = (): Promise<boolean> =>
      succeeds('g++', ['-E', '-x', 'c', '-'], { input: `#include <${header}>` });
    await requirePackages(`The header ${header}`, [debianPackage], isPresent);
  }
}

/** Spares node-gyp a download where Node came with its headers. */
function localNodeHeaders(): NodeJS.ProcessEnv {
  const prefix = dirname(dirname(process.execPath));
  return existsSync(join(prefix, 'include/node/node.h')) ? { npm_config_nodedir: prefix } : {};
}
