import { createRequire } from 'node:module';
import type * as Kafka from '@platformatic/kafka';

const require = createRequire(import.meta.url);
const requireBesideIndex = createRequire(require.resolve('@platformatic/kafka'));

/**
 * Loads one file of @platformatic/kafka, whose version is pinned for this. Its index takes 0.9 s and 58 MB to load, and
 * its Connection alone 0.5 s, against 0.1 s for the messages that the driver sends.
 */
export function fromLibrary<Module>(path: string): Module {
  return requireBesideIndex(`./${path}.js`);
}

export type Reader = Kafka.Reader;
export type Writer = Kafka.Writer;

export const { Reader } = fromLibrary<typeof Kafka>('protocol/reader');
export const { Writer } = fromLibrary<typeof Kafka>('protocol/writer');
export const { protocolErrors, protocolErrorsCodesById } = fromLibrary<typeof Kafka>('protocol/errors');
