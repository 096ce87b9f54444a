export type { Column, Columns, Row } from './columns/column.ts';
export { column } from './columns/index.ts';
