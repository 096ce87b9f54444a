import { compareOnBacklog, type Job } from '../job.ts';
import { transactionsWorkload } from '../transactions-workload.ts';

export const TRANSACTIONS = 500_000;

export default ((bench) => compareOnBacklog(bench, transactionsWorkload(bench.scaled(TRANSACTIONS)))) satisfies Job;
