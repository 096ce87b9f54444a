import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { AclOperations, AclPermissionTypes, Admin, ResourcePatternTypes, ResourceTypes } from '@platformatic/kafka';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { type KafkaCluster, startKafka } from '../../scripts/servers/kafka.ts';
import { formatProperties } from '../../scripts/servers/kafka-install.ts';
import { scratchDirectory } from '../../scripts/support/paths.ts';
import { run } from '../../scripts/support/process.ts';
import { connect, DRIVER_NAMES } from '../../src/kafka/drivers.ts';
import type { ConnectOptions } from '../../src/kafka/port.ts';
import { code, fixture, follow, member, unique, write } from '../kafka/conformance-support.ts';
import { ledger } from './support/balances.ts';
import { loadCapture } from './support/load.ts';
import { waitForRecords } from './support/read.ts';
import { startInstance } from './support/tailrace.ts';

const SECRET = 'correct-horse-7';
const WRONG = `wrong-${SECRET}`;
const SESSION_MS = 2000;
const scratch = scratchDirectory('security');
const file = (name: string) => join(scratch.path, name);
const pem = (name: string) => readFileSync(file(name), 'utf8');
let kafka: KafkaCluster;

async function certify(name: string, issuer?: string, ...more: string[]) {
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', file(`${name}.key`)];
  const signed = issuer ? ['-CA', file(`${issuer}.crt`), '-CAkey', file(`${issuer}.key`)] : [];
  const leaf = issuer ? ['-addext', 'basicConstraints=critical,CA:FALSE'] : [];
  const request = ['req', '-x509', '-days', '2', '-subj', `/CN=${name}`, '-out', file(`${name}.crt`)];
  await run('openssl', [...request, ...key, ...signed, ...leaf, ...more]);
}

beforeAll(async () => {
  await Promise.all([certify('ca'), certify('other-ca')]);
  await certify('broker', 'ca', '-addext', 'subjectAltName=IP:127.0.0.1');
  await certify('misnamed', 'ca', '-addext', 'subjectAltName=DNS:misnamed.invalid');
  await Promise.all([certify('app', 'ca'), certify('stranger', 'other-ca')]);
  const lock = ['pkcs8', '-topk8', '-in', file('app.key'), '-out', file('locked.key'), '-passout', `pass:${SECRET}`];
  await run('openssl', lock);

  const keystore = (prefix: string, name: string) => ({
    [`${prefix}ssl.keystore.type`]: 'PEM',
    [`${prefix}ssl.keystore.key`]: pem(`${name}.key`),
    [`${prefix}ssl.keystore.certificate.chain`]: pem(`${name}.crt`),
  });
  const login = (listener: string, mechanism: string, module: string, options = '') => ({
    [`listener.name.${listener}.${mechanism}.sasl.jaas.config`]: `org.apache.kafka.common.security.${module} required ${options};`,
  });
  const users = `user_app="${SECRET}" user_guest="${SECRET}" user_least="${SECRET}"`;
  kafka = await startKafka({
    heap: '256m',
    listeners: { TLS: 'SSL', MUTUAL: 'SSL', MISNAMED: 'SSL', SASL: 'SASL_SSL', BARE: 'SASL_PLAINTEXT' },
    formatArgs: [256, 512].flatMap((bits) => ['--add-scram', `SCRAM-SHA-${bits}=[name=app,password=${SECRET}]`]),
    config: {
      ...keystore('', 'broker'),
      ...keystore('listener.name.misnamed.', 'misnamed'),
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.certificates': pem('ca.crt'),
      'listener.name.mutual.ssl.client.auth': 'required',
      'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER',
      'listener.name.bare.sasl.enabled.mechanisms': 'PLAIN',
      ...login('bare', 'plain', 'plain.PlainLoginModule', users),
      ...login('sasl', 'plain', 'plain.PlainLoginModule', users),
      ...login('sasl', 'scram-sha-256', 'scram.ScramLoginModule'),
      ...login('sasl', 'scram-sha-512', 'scram.ScramLoginModule'),
      ...login('sasl', 'oauthbearer', 'oauthbearer.OAuthBearerLoginModule', 'unsecuredLoginStringClaim_sub="broker"'),
      'connections.max.reauth.ms': SESSION_MS,
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      'super.users': 'User:ANONYMOUS;User:app;User:CN=app',
    },
  });
});

afterAll(async () => {
  await kafka?.stop();
  scratch.remove();
});

/** An unsigned token, which Kafka's default validator accepts until it expires. */
function tokenFor(lifeMs: number) {
  const expiresAt = Date.now() + lifeMs;
  const parts = [{ alg: 'none' }, { sub: 'app', iat: expiresAt / 1000 - 600, exp: expiresAt / 1000 }];
  return {
    token: `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`,
    expiresAt,
  };
}

type Config = Record<string, string>;
const tls = { 'security.protocol': 'ssl', 'ssl.ca.location': file('ca.crt') };
const identity = (name: string, key = name) => ({
  ...tls,
  'ssl.certificate.location': file(`${name}.crt`),
  'ssl.key.location': file(`${key}.key`),
});
const sasl = (mechanism: string, password = SECRET, username = 'app') => ({
  ...tls,
  'security.protocol': 'sasl_ssl',
  'sasl.mechanism': mechanism,
  ...(mechanism === 'OAUTHBEARER' ? {} : { 'sasl.username': username, 'sasl.password': password }),
});
const bare = (mechanism: string) => {
  const { 'ssl.ca.location': _, ...config } = sasl(mechanism);
  return { ...config, 'security.protocol': 'sasl_plaintext' };
};

describe.for(DRIVER_NAMES)('the %s driver', (driverName) => {
  /** Also checks, when the test ends, that the log holds no secret. */
  function client(listener: string, clientConfig: Config, oauthToken?: ConnectOptions['oauthToken']) {
    const log = vi.fn();
    const logger = { debug: log, info: log, warn: log, error: log };
    onTestFinished(() => expectNoSecret(log.mock.calls));
    return {
      connect: () => connect(driverName, { brokers: kafka.listener(listener), clientConfig, oauthToken, logger }),
    };
  }

  function expectNoSecret(value: unknown) {
    const text = inspect(value, { depth: 10, showHidden: true });
    for (const secret of [SECRET, pem('app.key').split('\n')[1], tokenFor(0).token.split('.')[0]]) {
      expect(text).not.toContain(secret);
    }
  }

  /** Joins, commits and reads, back to back for so long, and fails on any interruption. */
  async function exercise(subject: ReturnType<typeof client>, forMs = 0) {
    const { driver, group, place, places, producer } = await fixture(subject);
    const { generation } = await member(driver, group, places).holding(1);
    const seen = follow(driver, place);
    const writer = await producer();
    const values: string[] = [];
    for (const until = Date.now() + forMs; values.length === 0 || Date.now() < until; await sleep(50)) {
      await writer.send([write(place, [`${values.length}`])]);
      await writer.sendOffsets(group, [{ ...place, offset: values.length, metadata: '' }], generation);
      await writer.commit();
      values.push(`${values.length}`);
    }
    await seen.reach(values.length * 2);
    expect(seen.values()).toEqual(values);
  }

  const inline = () => ({
    'security.protocol': 'ssl',
    'ssl.ca.pem': pem('ca.crt'),
    'ssl.certificate.pem': pem('app.crt'),
    'ssl.key.pem': pem('app.key'),
  });

  test.for<[string, string, () => Config]>([
    ['TLS with a private authority', 'TLS', () => tls],
    [
      'TLS unverified, when asked',
      'TLS',
      () => ({ 'security.protocol': 'ssl', 'enable.ssl.certificate.verification': 'false' }),
    ],
    [
      'TLS to another name, when asked',
      'MISNAMED',
      () => ({ ...tls, 'ssl.endpoint.identification.algorithm': 'none' }),
    ],
    ['a client certificate in files', 'MUTUAL', () => identity('app')],
    ['a client certificate given inline', 'MUTUAL', inline],
    ['a client key with a password', 'MUTUAL', () => ({ ...identity('app', 'locked'), 'ssl.key.password': SECRET })],
    ['PLAIN without TLS', 'BARE', () => bare('PLAIN')],
    ['PLAIN', 'SASL', () => sasl('PLAIN')],
    ['SCRAM-SHA-256', 'SASL', () => sasl('SCRAM-SHA-256')],
  ])('works over %s', ([, listener, config]) => exercise(client(listener, config())));

  test('works over SCRAM-SHA-512, and outlives its sessions', () =>
    exercise(client('SASL', sasl('SCRAM-SHA-512')), SESSION_MS * 1.5));

  test('works over OAUTHBEARER, and outlives its tokens', async () => {
    const oauthToken = vi.fn(async () => tokenFor(4000));
    await exercise(client('SASL', sasl('OAUTHBEARER'), oauthToken), 5000);
    expect(oauthToken.mock.calls.length).toBeGreaterThan(1);
  });

  const expired = async () => ({ ...tokenFor(-60_000), expiresAt: Date.now() + 60_000 });
  const failing = () => Promise.reject(new Error(`client_secret=${SECRET}`));

  test.for<[string, string, string, Config, ConnectOptions['oauthToken']?]>([
    ['a wrong PLAIN password', 'ACCESS_DENIED', 'SASL', sasl('PLAIN', WRONG)],
    ['a wrong SCRAM password', 'ACCESS_DENIED', 'SASL', sasl('SCRAM-SHA-512', WRONG)],
    ['a mechanism that is not offered', 'ACCESS_DENIED', 'BARE', bare('SCRAM-SHA-256')],
    ['an expired token', 'ACCESS_DENIED', 'SASL', sasl('OAUTHBEARER'), expired],
    ['a token callback that fails', 'ACCESS_DENIED', 'SASL', sasl('OAUTHBEARER'), failing],
    ['an untrusted broker', 'ACCESS_DENIED', 'TLS', { ...tls, 'ssl.ca.location': file('other-ca.crt') }],
    ["a broker that the system's authorities do not know", 'ACCESS_DENIED', 'TLS', { 'security.protocol': 'ssl' }],
    ['a broker certified for another name', 'ACCESS_DENIED', 'MISNAMED', tls],
    ['no client certificate', 'ACCESS_DENIED', 'MUTUAL', tls],
    ['an untrusted client certificate', 'ACCESS_DENIED', 'MUTUAL', identity('stranger')],
    [
      'a wrong key password',
      'INVALID_CLIENT_CONFIG',
      'MUTUAL',
      { ...identity('app', 'locked'), 'ssl.key.password': WRONG },
    ],
    ["another certificate's key", 'INVALID_CLIENT_CONFIG', 'MUTUAL', identity('stranger', 'app')],
    ['an unknown property', 'INVALID_CLIENT_CONFIG', 'TLS', { ...tls, 'sasl.pasword': SECRET }],
    ['plaintext to a TLS listener', 'BROKER_UNREACHABLE', 'TLS', {}],
    ['TLS to a plaintext listener', 'BROKER_UNREACHABLE', 'PLAINTEXT', tls],
    ['no SASL where it is required', 'BROKER_UNREACHABLE', 'BARE', {}],
  ])('refuses to start with %s: %s', async ([, expected, listener, config, oauthToken]) => {
    const error = await client(listener, config, oauthToken)
      .connect()
      .then(
        (driver) => driver.close(),
        (error) => error,
      );
    expect(error).toMatchObject(code(expected));
    expectNoSecret(error);
  });

  test('reports what the ACLs deny, and does not retry it', async () => {
    const { topic, group, place, places } = await fixture(client('TLS', tls));
    const guest = await client('SASL', sasl('PLAIN', SECRET, 'guest')).connect();
    onTestFinished(() => guest.close());
    const attempts = [
      guest.admin.describeTopics([topic]),
      guest.admin.committedOffsets(group, places, 'stable'),
      guest.createProducer(unique('guest')),
      follow(guest, place).reach(0),
      new Promise((_, onError) => member(guest, group, places, { onError })),
    ];
    await Promise.all(attempts.map((attempt) => expect(attempt).rejects.toMatchObject(code('ACCESS_DENIED'))));
  });
});

test('the command runs an application under no more than the documented ACLs', async () => {
  const { READ, WRITE, CREATE, DELETE, ALTER, DESCRIBE_CONFIGS } = AclOperations;
  const { TOPIC, GROUP, TRANSACTIONAL_ID } = ResourceTypes;
  const grants = [
    [TOPIC, 'movements', [READ]],
    [TOPIC, 'sums', [WRITE, CREATE]],
    [TOPIC, 'least.tailrace.', [READ, WRITE, CREATE, DELETE, ALTER, DESCRIBE_CONFIGS]],
    [GROUP, 'least', [READ]],
    [TRANSACTIONAL_ID, 'least.tailrace.', [WRITE]],
  ] as const;
  const grantee = { principal: 'User:least', host: '*', permissionType: AclPermissionTypes.ALLOW };
  const creations = grants.flatMap(([resourceType, resourceName, operations]) =>
    operations.map((operation) => ({
      ...grantee,
      resourceType,
      resourceName,
      resourcePatternType: ResourcePatternTypes.PREFIXED,
      operation,
    })),
  );
  const admin = new Admin({ clientId: 'acls', bootstrapBrokers: [...kafka.brokers] });
  await admin.createAcls({ creations }).finally(() => admin.close());
  const payload = JSON.stringify({
    op: 'c',
    before: null,
    after: { aid: 1, delta: 5 },
    source: { table: 'movements' },
  });
  await loadCapture(kafka.brokers, [{ topic: 'movements', partition: 0, key: null, payload }]);

  writeFileSync(file('client.properties'), formatProperties(sasl('PLAIN', SECRET, 'least')));
  const app = await startInstance('balances', {
    brokers: kafka.listener('SASL'),
    appId: 'least',
    settings: { input: 'movements', output: 'sums' },
    flags: ['--client-config', file('client.properties')],
  });
  await app.ready();
  expect((await waitForRecords(kafka.brokers, 'sums', 1)).map(({ key, value }) => `${key}=${value}`)).toEqual(['1=5']);
  for (const route of ['/v1/topology', '/v1/instances', '/v1/audit', '/metrics', '/openapi.json']) {
    const response = await fetch(app.url + route);
    expect(await response.text(), route).not.toContain(SECRET);
    expect(response.ok || route === '/v1/audit', route).toBe(true);
  }
  expect(await app.stop()).toEqual({ code: 0, signal: null });
  expect(app.stderr).not.toContain(SECRET);
});

test('the command logs in with the tokens of the module that --oauth-token names', async () => {
  const given = tokenFor(60_000);
  writeFileSync(file('token.ts'), `export default async () => (${JSON.stringify(given)});`);
  writeFileSync(file('oauth.properties'), formatProperties(sasl('OAUTHBEARER')));
  const book = await ledger(kafka.brokers, 1);
  const app = await book.start({
    brokers: kafka.listener('SASL'),
    flags: ['--client-config', file('oauth.properties'), '--oauth-token', file('token.ts'), '--log-level', 'debug'],
  });
  await book.pay(3, 1);
  await book.expectBalances();
  expect(app.stderr).not.toContain(given.token);
});
