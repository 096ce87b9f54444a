export type { SearchOptions } from './options.ts';
export { toSearch } from './sink.ts';
