export { type TestDriver, testDriver } from './driver.ts';
export type { InputRecord, OutputRecord } from './records.ts';
