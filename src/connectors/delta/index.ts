export type { Column, Columns, Row, RowInput } from './columns/column.ts';
export { column } from './columns/index.ts';
export type { DeltaEntry } from './entry.ts';
export { type DeltaMergeOptions, type DeltaSinkOptions, mergeIntoDelta, toDelta } from './sink.ts';
export { fromDelta } from './source.ts';
export type { DeltaSourceOptions } from './source-options.ts';
