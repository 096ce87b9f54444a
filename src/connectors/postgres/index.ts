export type { PostgresOptions } from './options.ts';
export type { PostgresSinkOptions } from './sink/options.ts';
export { toPostgres } from './sink/sink.ts';
export { capturePostgres } from './source.ts';
export { capturedTopics } from './topics.ts';
