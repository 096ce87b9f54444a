export type { PostgresOptions } from './options.ts';
export { capturePostgres } from './source.ts';
