export type { Column, Columns, Row, RowInput } from './columns/column.ts';
export { column } from './columns/index.ts';
export type { DeltaEntry } from './entry.ts';
export { type DeltaMergeOptions, type DeltaSinkOptions, mergeIntoDelta, toDelta } from './sink.ts';
export { type DeltaSourceOptions, fromDelta } from './source.ts';
