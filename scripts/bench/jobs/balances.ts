import { balancesWorkload } from '../balances-workload.ts';
import { compareOnBacklog, type Job } from '../job.ts';

export const RECORDS = 2_000_000;
export const KEYS = 640_000;

export default ((bench) =>
  compareOnBacklog(bench, balancesWorkload(bench.scaled(RECORDS), bench.scaled(KEYS)))) satisfies Job;
