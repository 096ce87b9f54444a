import type { TestProject } from 'vitest/node';
import { startKafka } from '../../../scripts/servers/kafka.ts';
import { build, installRuntime } from '../../../scripts/support/runtimes.ts';

declare module 'vitest' {
  interface ProvidedContext {
    /** The one broker that all system tests share. A test that stops or reconfigures a broker starts its own. */
    brokers: readonly string[];
  }
}

export default async function setup(project: TestProject) {
  const config = { 'log.cleaner.backoff.ms': 500 };
  const [kafka] = await Promise.all([startKafka({ heap: '768m', config }), build(), installRuntime('deno')]);
  project.provide('brokers', kafka.brokers);
  return kafka.stop;
}
