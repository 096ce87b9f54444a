import type { MetricSpec } from '../metrics.ts';

export const RECORDS_READ: MetricSpec = {
  name: 'tailrace_records_read_total',
  help: 'Records processed from input and shuffle topics, with those handed over in memory.',
  label: 'topic',
};
export const RECORDS_WRITTEN: MetricSpec = {
  name: 'tailrace_records_written_total',
  help: 'Records committed to output and internal topics.',
  label: 'topic',
};
export const COMMITS: MetricSpec = { name: 'tailrace_commits_total', help: 'Kafka transactions committed.' };
export const COMMIT_SECONDS: MetricSpec = { name: 'tailrace_commit_seconds_total', help: 'Time spent on them.' };
export const RECOVERIES: MetricSpec = {
  name: 'tailrace_recoveries_total',
  help: 'Times that uncommitted work was dropped and done again.',
};
export const DEAD_LETTERS: MetricSpec = {
  name: 'tailrace_dead_letters_total',
  help: 'Records that were dead-lettered.',
};
export const IMPLAUSIBLE_RECORDS: MetricSpec = {
  name: 'tailrace_implausible_records_total',
  help: 'Records that were passed over for an event time too far ahead.',
};
export const CONNECTOR_FAILURES: MetricSpec = {
  name: 'tailrace_connector_failures_total',
  help: 'Failures of an external source or sink that were retried.',
  label: 'connector',
};
export const CONNECTOR_UP: MetricSpec = {
  name: 'tailrace_connector_up',
  help: 'Whether an external source or sink is working.',
  label: 'connector',
};
