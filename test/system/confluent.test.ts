import { describe, inject } from 'vitest';
import { connectConfluent } from '../../src/kafka/confluent/index.ts';
import { silentLogger } from '../../src/logger.ts';
import { conformance } from '../kafka/conformance.ts';

describe('the confluent driver', () => {
  conformance({
    connect: () => connectConfluent({ brokers: inject('brokers'), logger: silentLogger }),
    customAssignor: false,
    backgroundHeartbeats: true,
  });
});
