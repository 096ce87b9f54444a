import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { requireCommand, requirePackages, withLock } from './install.ts';
import { CACHE } from './paths.ts';
import { Child, run } from './process.ts';

const OLDEST_JAVA = 17;

export function requireJava(): Promise<void> {
  return requirePackages(`A JDK of version ${OLDEST_JAVA} or later`, ['default-jdk-headless'], async () => {
    const javac = new Child('javac', ['-version']);
    await javac.exited;
    return Number(/javac (\d+)/.exec(javac.lastOutput())?.[1]) >= OLDEST_JAVA;
  });
}

export async function maven(directory: string, ...args: string[]): Promise<void> {
  await requireJava();
  await requireCommand('mvn', 'maven');
  const flags = ['--batch-mode', '--quiet', `-Dmaven.repo.local=${join(CACHE, 'maven')}`];
  await withLock('maven', () => run('mvn', [...flags, ...args], { cwd: directory }));
}

/**
 * Copies artifacts (`group:name:version`) and all that they need at run time into `<directory>/lib`, except for
 * `exclusions` (`group:name`, where either may be `*`).
 */
export async function fetchJars(
  directory: string,
  artifacts: readonly string[],
  exclusions: readonly string[] = [],
): Promise<void> {
  const excluded = exclusions.map((exclusion) => `<exclusion>${coordinates(exclusion)}</exclusion>`).join('');
  const dependencies = artifacts.map(
    (artifact) => `<dependency>${coordinates(artifact)}<exclusions>${excluded}</exclusions></dependency>`,
  );
  const pom = `<project>
    <modelVersion>4.0.0</modelVersion>${coordinates('tailrace:jars:0')}
    <dependencies>${dependencies.join('\n')}</dependencies>
  </project>`;
  await writeFile(join(directory, 'pom.xml'), pom);
  await maven(directory, 'dependency:copy-dependencies', '-DincludeScope=runtime', '-DoutputDirectory=lib');
}

function coordinates(artifact: string): string {
  const tags = ['groupId', 'artifactId', 'version'];
  return artifact
    .split(':')
    .map((part, index) => `<${tags[index]}>${part}</${tags[index]}>`)
    .join('');
}
