import { describe, inject } from 'vitest';
import { connectWire } from '../../src/kafka/wire/index.ts';
import { silentLogger } from '../../src/logger.ts';
import { conformance } from '../kafka/conformance.ts';

describe('the wire driver', () => {
  conformance({ connect: () => connectWire({ brokers: inject('brokers'), logger: silentLogger }) });
});
