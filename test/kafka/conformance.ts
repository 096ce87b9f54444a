import { describe } from 'vitest';
import { adminConformance } from './conformance-admin.ts';
import { groupConformance } from './conformance-groups.ts';
import { readerConformance } from './conformance-reader.ts';
import type { Subject } from './conformance-support.ts';
import { transactionConformance } from './conformance-transactions.ts';

/** Checks a driver against the promises of src/kafka/port.ts. A real broker must allow sessions of one second. */
export function conformance(subject: Subject) {
  describe('admin', () => adminConformance(subject));
  describe('reader', () => readerConformance(subject));
  describe('transactions', () => transactionConformance(subject));
  describe('groups', () => groupConformance(subject));
}
