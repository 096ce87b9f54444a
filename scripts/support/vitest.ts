import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { JsonTestResults } from 'vitest/node';
import { ROOT, scratchDirectory } from './paths.ts';
import { installRuntime, type Runtime } from './runtimes.ts';

export interface Tally {
  readonly passed: number;
  readonly failed: number;
}

/** What `tally` reads of vitest's JSON report. */
export type Report = Pick<JsonTestResults, 'numPassedTests' | 'numFailedTests' | 'testResults'>;

/** Runs one of vitest's projects on this terminal. `args` are vitest's own. */
export async function runVitest(runtime: Runtime, project: string, args: readonly string[]): Promise<Tally> {
  const [command, ...prefix] = await installRuntime(runtime);
  const scratch = scratchDirectory('report');
  const file = join(scratch.path, 'report.json');
  const reporters = ['--reporter=default', '--reporter=json', `--outputFile.json=${file}`];
  console.log(`\n${project} tests on ${runtime}`);
  const { status } = spawnSync(
    command,
    [...prefix, 'node_modules/vitest/vitest.mjs', 'run', '--project', project, ...reporters, ...args],
    { cwd: ROOT, stdio: 'inherit' },
  );
  const report = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : undefined;
  scratch.remove();
  return tally(report, status === 0);
}

/** A file that fails outside its tests counts as one failure, and so does a run that fails outside its files. */
export function tally(report: Report | undefined, exitedWell: boolean): Tally {
  if (!report) return { passed: 0, failed: 1 };
  const brokenFiles = report.testResults.filter(
    (file) => file.status === 'failed' && !file.assertionResults.some((test) => test.status === 'failed'),
  );
  const failed = report.numFailedTests + brokenFiles.length;
  return { passed: report.numPassedTests, failed: exitedWell ? failed : Math.max(failed, 1) };
}

/** Prints the last line, which .ci/run reads, and sets the exit code. */
export function conclude(tallies: readonly Tally[]): void {
  const sum = (field: keyof Tally): number => tallies.reduce((total, each) => total + each[field], 0);
  console.log(`\n${sum('passed')} passed, ${sum('failed')} failed`);
  if (sum('failed') > 0) process.exitCode = 1;
}
