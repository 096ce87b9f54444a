import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, TailraceError } from '../../errors.ts';
import { manifest, PACKAGE_ROOT } from '../../manifest.ts';

type Table = Record<string, string>;

interface ProjectManifest {
  scripts?: Table;
  dependencies?: Table;
  devDependencies?: Table;
}

/** What `npm init` writes in place of a script. */
const PLACEHOLDER = 'echo "Error: no test specified" && exit 1';

async function readManifest(directory: string): Promise<ProjectManifest | undefined> {
  const file = join(directory, 'package.json');
  if (!existsSync(file)) return undefined;
  try {
    const project = JSON.parse((await readFile(file, 'utf8')).replace(/^\ufeff/, ''));
    if (project?.constructor !== Object) throw new Error('It holds no object.');
    return project;
  } catch (cause) {
    throw new TailraceError('INVALID_USAGE', `${file} cannot be read. Mend it first: ${messageOf(cause)}`, { cause });
  }
}

/** Gives package.json the starter's scripts and packages where it has none of that name, and says what it did. */
export async function completeManifest(directory: string, scripts: Table): Promise<string[]> {
  const existing = await readManifest(directory);
  const report: string[] = [];
  const project: ProjectManifest & Record<string, unknown> = structuredClone({
    ...(existing ?? { private: true, type: 'module' }),
  });
  const lacks = (name: string): boolean => !(project.dependencies?.[name] ?? project.devDependencies?.[name]);
  const add = (field: keyof ProjectManifest, name: string, value: string): void => {
    project[field] = { ...project[field], [name]: value };
  };

  for (const [name, command] of Object.entries(scripts)) {
    const own = project.scripts?.[name] ?? PLACEHOLDER;
    if (own === PLACEHOLDER) add('scripts', name, command);
    else if (own !== command) report.push(`Kept your script '${name}'. The starter's would be: ${command}`);
  }
  // Never a version range: the package of this name on the npm registry is someone else's.
  if (lacks('tailrace')) {
    const tarball = await packInto(directory);
    add('dependencies', 'tailrace', `file:${tarball}`);
    report.push(`Wrote ${tarball}`);
  }
  if (lacks('rxjs')) add('dependencies', 'rxjs', manifest.peerDependencies.rxjs);
  const ranges = { ...manifest.dependencies, ...manifest.devDependencies };
  for (const name of ['@types/node', 'jiti', 'typescript'].filter(lacks)) add('devDependencies', name, ranges[name]);

  if (JSON.stringify(project) === JSON.stringify(existing)) return [...report, 'Kept package.json'];
  await writeFile(join(directory, 'package.json'), `${JSON.stringify(project, null, 2)}\n`);
  return [...report, `${existing ? 'Added to' : 'Wrote'} package.json`];
}

/** Packs a copy without scripts, since an installed package has nothing to build from. Returns the tarball's place. */
async function packInto(directory: string): Promise<string> {
  const copy = await mkdtemp(join(tmpdir(), 'tailrace-pack-'));
  try {
    for (const path of manifest.files.filter((pattern) => !pattern.startsWith('!')))
      await cp(join(PACKAGE_ROOT, path), join(copy, path), { recursive: true });
    await writeFile(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }, null, 2));
    execSync('npm pack', { cwd: copy, stdio: 'pipe' });
    const name = `tailrace-${manifest.version}.tgz`;
    await cp(join(copy, name), join(directory, 'vendor', name), { force: false });
    return `vendor/${name}`;
  } finally {
    await rm(copy, { recursive: true, force: true });
  }
}
