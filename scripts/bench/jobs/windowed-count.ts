import { windowedCountWorkload } from '../clicks-workloads.ts';
import { compareOnBacklog, type Job } from '../job.ts';

export default ((bench) =>
  compareOnBacklog(bench, windowedCountWorkload(bench.scaled(2_000_000), bench.scaled(50_000)))) satisfies Job;
