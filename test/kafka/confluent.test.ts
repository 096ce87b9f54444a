import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { scratchDirectory } from '../../scripts/support/paths.ts';
import { loadAddon } from '../../src/kafka/confluent/addon.ts';
import { Lease } from '../../src/kafka/confluent/lease.ts';
import { clientProperties } from '../../src/kafka/confluent/properties.ts';
import { repack } from '../../src/kafka/confluent/repack.ts';
import { silentLogger } from '../../src/logger.ts';
import { code, recordsOf } from './conformance-support.ts';

const propertiesFor = (clientConfig: Record<string, string>) =>
  clientProperties({ brokers: ['127.0.0.1:9092'], clientConfig, logger: silentLogger });

test('says what to do where the add-on cannot be loaded', () => {
  const elsewhere = scratchDirectory('no-addon');
  onTestFinished(elsewhere.remove);
  const advice = process.versions.deno ? /Run on Node, or use --driver wire/ : /not installed.*setup:confluent/;
  expect(() => loadAddon(join(elsewhere.path, 'app.js'))).toThrow(
    expect.objectContaining({ ...code('DRIVER_UNAVAILABLE'), message: expect.stringMatching(advice) }),
  );
});

test("passes properties through, over the driver's defaults, under either of their names", () => {
  const given = { 'sasl.kerberos.principal': 'app', 'compression.codec': 'zstd', 'request.required.acks': '-1' };
  expect(propertiesFor(given)).toMatchObject({
    'sasl.kerberos.principal': 'app',
    'compression.type': 'zstd',
    acks: 'all',
    'isolation.level': 'read_committed',
  });
});

test.for([
  ['acks', '1'],
  ['enable.idempotence', 'false'],
  ['isolation.level', 'read_uncommitted'],
  ['enable.auto.commit', 'true'],
  ['auto.offset.reset', 'latest'],
  ['partition.assignment.strategy', 'roundrobin'],
  ['transactional.id', 'shared'],
  ['group.instance.id', 'static'],
  ['bootstrap.servers', 'other.invalid:9092'],
])('refuses %s=%s, by name', ([name, value]) => {
  expect(() => propertiesFor({ [name]: value })).toThrow(
    expect.objectContaining({ ...code('INVALID_CLIENT_CONFIG'), message: expect.stringContaining(name) }),
  );
});

test('renews the lease only from a heartbeat that was answered well', () => {
  const sent = {
    severity: 7,
    fac: 'HEARTBEAT',
    message: 'GroupCoordinator/1: Heartbeat for group "app" generation id 3',
  };
  const failed = { ...sent, message: 'Group "app" heartbeat error response in state up: Broker: Not coordinator' };
  const lease = new Lease(10_000);
  expect(lease.isHeldAt(0)).toBe(false);
  lease.grant(0);
  lease.observe(sent, 1000);
  lease.observe(failed, 1000);
  lease.observe(sent, 2000);
  expect([7999, 8000].map((now) => lease.isHeldAt(now))).toEqual([true, false]);
  lease.observe(sent, 3000);
  expect([9999, 10_000].map((now) => lease.isHeldAt(now))).toEqual([true, false]);
});

test('repacks messages with their offsets, across gaps and batch limits', () => {
  const bytes = fc.oneof(fc.nat(40), fc.constant(100_000)).map((length) => Buffer.alloc(length, length));
  const message = fc.record({
    gap: fc.constantFrom(0, 0, 0, 1, 2 ** 33),
    timestamp: fc.integer({ min: -1, max: 2 ** 42 }),
    key: fc.option(bytes),
    value: fc.option(bytes),
    headers: fc.array(fc.tuple(fc.string(), fc.constant(Buffer.from('x'))), { maxLength: 2 }),
  });
  const property = fc.property(fc.array(message, { maxLength: 12 }), (drafts) => {
    let next = 0;
    const records = drafts.map(({ gap, ...fields }) => {
      next += gap + 1;
      return { ...fields, offset: next };
    });
    const messages = records.map((each) => ({ ...each, headers: each.headers.map(([name, v]) => ({ [name]: v })) }));
    expect(isDeepStrictEqual(recordsOf(repack(messages)), records)).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
