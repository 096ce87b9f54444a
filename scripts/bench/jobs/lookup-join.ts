import { lookupJoinWorkload } from '../clicks-workloads.ts';
import { compareOnBacklog, type Job } from '../job.ts';

export default ((bench) =>
  compareOnBacklog(bench, lookupJoinWorkload(bench.scaled(2_000_000), bench.scaled(200_000)))) satisfies Job;
