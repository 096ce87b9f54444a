// Runs scripts/<name>.ts, after `npm ci` if a dependency is missing. Plain JavaScript, since jiti may be one of them.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import process from 'node:process';
import { fileURLToPath } from 'node:url';

const root = new URL('..', import.meta.url);
const { dependencies, devDependencies } = JSON.parse(readFileSync(new URL('package.json', root), 'utf8'));
const isInstalled = (name) => existsSync(new URL(`node_modules/${name}/package.json`, root));

if (!Object.keys({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  const { status } = spawnSync('npm', ['ci', '--include=dev'], { cwd: fileURLToPath(root), stdio: ['ignore', 2, 2] });
  if (status !== 0) {
    console.error('The dependencies are missing, and `npm ci` could not install them.');
    process.exit(1);
  }
}

// The script finds its own arguments where a program's usually are.
const [name] = process.argv.splice(2, 1);
const { createJiti } = await import('jiti');
await createJiti(import.meta.url, { interopDefault: false, nativeModules: ['avsc'] }).import(`./${name}.ts`);
