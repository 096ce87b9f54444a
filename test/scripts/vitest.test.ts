import { expect, test } from 'vitest';
import { type Report, tally } from '../../scripts/support/vitest.ts';

const file = (status: string, ...tests: string[]) => ({
  status,
  assertionResults: tests.map((status) => ({ status })),
});
const report = (numFailedTests: number, ...testResults: object[]) =>
  ({ numPassedTests: 2, numFailedTests, testResults }) as Report;

test.for([
  ['a clean run', report(0, file('passed', 'passed')), true, { passed: 2, failed: 0 }],
  [
    'a failed test and a file that did not load',
    report(1, file('failed', 'failed'), file('failed')),
    false,
    { passed: 2, failed: 2 },
  ],
  ['an unhandled error', report(0, file('passed', 'passed')), false, { passed: 2, failed: 1 }],
  ['a runner that ended without a report', undefined, true, { passed: 0, failed: 1 }],
] as const)('the count of %s', ([, results, exitedWell, expected]) => {
  expect(tally(results, exitedWell)).toEqual(expected);
});
