// Compiles the TypeScript samples of the README and docs/ against the built package. docs/contributing.md has the rules.
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as rxjs from 'rxjs';
import { entryPoints, exportsOf } from './support/declarations.ts';
import { type CodeBlock, codeBlocksOf } from './support/markdown.ts';
import { ROOT } from './support/paths.ts';
import { Child } from './support/process.ts';
import { build } from './support/runtimes.ts';

/** Inside the package, where its name resolves as it does for users. */
const OUTPUT = join(ROOT, 'dist/samples');

await build();
/** For each name, the first module that exports it. */
const homes = new Map<string, string>();
for (const { title, file } of entryPoints())
  for (const { name } of exportsOf(file)) homes.set(name, homes.get(name) ?? title);
for (const name of Object.keys(rxjs)) homes.set(name, homes.get(name) ?? 'rxjs');
homes.delete('default');

/** Keeps the code on the lines that it has in its page, so that errors point there. */
function moduleOf({ code, given, line }: CodeBlock): string {
  const isFragment = !/^import /m.test(code);
  const used = isFragment ? [...new Set(`${given} ${code}`.match(/\w+/g))] : [];
  const declares = (name: string): boolean =>
    new RegExp(`\\b(const|function|interface|type) ${name}\\b`).test(`${given} ${code}`);
  const imports = used
    .filter((name) => homes.has(name) && !declares(name))
    .map((name) => `import { ${name} } from '${homes.get(name)}';`);
  const [open, close] = /^return /m.test(code) ? ['() => {', '};'] : ['', ''];
  return `${open}${'\n'.repeat(line - 1)}${code}${close}\n${given}\n${imports.join('\n')}\nexport {};\n`;
}

const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];
const samples = pages
  .filter((page) => page.endsWith('.md') && existsSync(join(ROOT, page)))
  .flatMap((page) => codeBlocksOf(join(ROOT, page)).map((block) => ({ page, block })))
  .filter(({ block }) => ['ts', 'typescript'].includes(block.language));

rmSync(OUTPUT, { recursive: true, force: true });
for (const { page, block } of samples) {
  const file = join(OUTPUT, page, block.fileName ?? `${block.line}.ts`);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, moduleOf(block));
}
const compilerOptions = { paths: {}, noUnusedLocals: false, verbatimModuleSyntax: false };
const config = { extends: '../../tsconfig.json', compilerOptions, include: ['.'] };
writeFileSync(join(OUTPUT, 'tsconfig.json'), JSON.stringify(config));

const tsc = new Child(join(ROOT, 'node_modules/.bin/tsc'), ['--pretty', 'false'], { cwd: OUTPUT });
const { code } = await tsc.exited;
const errors = `${tsc.stdout}${tsc.stderr}`.replace(/^(\S+\.md)\/\S+\((\d+),\d+\)/gm, '$1:$2');
console.log(code === 0 ? `All ${samples.length} samples compile.` : errors);
process.exitCode = code === 0 ? 0 : 1;
