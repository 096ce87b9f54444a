// Compares the built declarations with api-report.txt, or with --write replaces it.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Declaration, entryPoints, exportsOf, namedBy } from './support/declarations.ts';
import { ROOT } from './support/paths.ts';
import { Child } from './support/process.ts';
import { build } from './support/runtimes.ts';

const REPORT = join(ROOT, 'api-report.txt');
const PREAMBLE = '// The public API, as `npm run api -- --write` reports it. It may grow, and nothing in it may break.';
/** No public type may lead here. */
const INTERNAL =
  /src\/(runtime\/(?!application)|state\/(cells|localState|lifetime|ttl)|dsl\/(graph|turn|wiring|(keyed-)?processor))/;

await build();
const entries = entryPoints().map(({ title, file }) => ({ title, declarations: exportsOf(file) }));

const exported = new Set(entries.flatMap(({ declarations }) => declarations));
const reachable = new Set(exported);
for (const declaration of reachable) for (const other of namedBy(declaration)) reachable.add(other);
const unnamed = [...reachable].filter((declaration) => !exported.has(declaration));

function faultsOf(declaration: Declaration): string[] {
  const { name, file, code, comment } = declaration;
  const faults = [
    exported.has(declaration) && !comment.includes('@example') && 'needs a doc comment with an @example',
    /\bany\b/.test(code) && 'has `any` in its type',
    INTERNAL.test(file) && 'is internal, and a public type leads to it',
  ];
  return faults.flatMap((fault) => (fault ? `${name} (${file.slice(ROOT.length)}) ${fault}.` : []));
}

const sections = [...entries, { title: 'Not exported, but part of the types above', declarations: unnamed }].map(
  ({ title, declarations }) => {
    const sorted = declarations.toSorted((a, b) => (`${a.name} ${a.code}` < `${b.name} ${b.code}` ? -1 : 1));
    return `// ---- ${title} ----\n\n${sorted.map(({ code }) => code).join('\n')}`;
  },
);
const report = `${[PREAMBLE, ...sections].join('\n\n')}\n`;
const faults = [...reachable].flatMap(faultsOf);

if (process.argv.includes('--write')) writeFileSync(REPORT, report);
if (readFileSync(REPORT, 'utf8') !== report) {
  const diff = new Child('diff', ['-u', REPORT, '-'], { input: report });
  await diff.exited;
  faults.push(`${diff.stdout}\nThe public API has changed. If no program can break by it: npm run api -- --write`);
}
console.log(faults.join('\n') || `The ${exported.size} exports match api-report.txt.`);
process.exitCode = faults.length > 0 ? 1 : 0;
