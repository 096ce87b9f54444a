// Reads the .d.ts files that tsc writes, in which every top-level statement starts a line.
import { readFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { ROOT } from './paths.ts';

export interface Declaration {
  readonly name: string;
  readonly file: string;
  /** With all its overloads, and no comments. */
  code: string;
  comment: string;
}

interface Module {
  readonly declared: Map<string, Declaration>;
  /** For each name that comes from another of our files: that file, and the name there. */
  readonly imported: Map<string, readonly [file: string, name: string]>;
  readonly exported: string[];
}

const STATEMENT = /^(\/\*\*(?:(?!\*\/)[\s\S])*\*\/\n)?([a-z].*(?:\n[ }\])>].*)*)/gm;
const LIST = /^(import|export)(?: type)? \{(.*)\}(?: from '(.*)')?;$/;
const HEAD = /^(export )?(?:declare )?(?:abstract )?(?:class|const|function|interface|let|type) ([\w$]+)/;

const modules = new Map<string, Module>();

function moduleAt(path: string): Module {
  const file = path.replace(/(\.d)?\.[jt]s$/, '.d.ts');
  const module = modules.get(file) ?? parse(file);
  modules.set(file, module);
  return module;
}

function parse(file: string): Module {
  const module: Module = { declared: new Map(), imported: new Map(), exported: [] };
  for (const [, comment = '', statement] of readFileSync(file, 'utf8').matchAll(STATEMENT)) {
    const [, verb, list = '', from] = LIST.exec(statement) ?? [];
    for (const [, original, name = original] of list.matchAll(/(?:type )?([\w$]+)(?: as ([\w$]+))?/g)) {
      if (from?.startsWith('.')) module.imported.set(name, [join(dirname(file), from), original]);
      if (verb === 'export') module.exported.push(name);
    }
    const [, isExported, name] = HEAD.exec(statement) ?? [];
    if (name === undefined) continue;
    const code = statement.replace(/^ *\/\*[\s\S]*?\*\/\n/gm, '').replace(/^(export )?(declare )?/, '');
    const earlier = module.declared.get(name);
    if (earlier) earlier.code += `\n${code}`;
    else module.declared.set(name, { name, file, code, comment });
    if (isExported && !earlier) module.exported.push(name);
  }
  return module;
}

function find(file: string, name: string): Declaration | undefined {
  const { declared, imported } = moduleAt(file);
  const origin = imported.get(name);
  return origin ? find(...origin) : declared.get(name);
}

export function entryPoints(): { title: string; file: string }[] {
  const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  return Object.entries<string>(exports)
    .filter(([, file]) => file.endsWith('.js'))
    .map(([subpath, file]) => ({ title: posix.join('tailrace', subpath), file: join(ROOT, file) }));
}

export function exportsOf(file: string): Declaration[] {
  return moduleAt(file).exported.map((name) => {
    const declaration = find(file, name);
    if (!declaration) throw new Error(`The declaration of ${name}, which ${file} exports, was not found.`);
    return declaration;
  });
}

/** Our own declarations that this one refers to. */
export function namedBy({ file, code }: Declaration): Declaration[] {
  const inline = [...code.matchAll(/import\(["'](\..*?)["']\)\.([\w$]+)/g)];
  // A name before a colon or a parenthesis is a member's or a parameter's.
  const names = code.match(/(?<![\w$.'"])[\w$]+(?![\w$]|\??[:(])/g) ?? [];
  return [
    ...inline.flatMap(([, from, name]) => find(join(dirname(file), from), name) ?? []),
    ...names.flatMap((name) => find(file, name) ?? []),
  ];
}
