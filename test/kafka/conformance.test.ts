import { describe } from 'vitest';
import { EmbeddedBroker } from '../../src/kafka/embedded/broker.ts';
import { conformance } from './conformance.ts';

describe('the embedded driver', () => {
  const broker = new EmbeddedBroker();
  conformance({ connect: async () => broker.connect(), sharesEventLoop: true, quietMs: 30 });
});
