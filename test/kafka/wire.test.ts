import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readClientConfig } from '../../src/kafka/client-config.ts';
import { partitionFor } from '../../src/kafka/partitioner.ts';
import { connectWire } from '../../src/kafka/wire/index.ts';
import { silentLogger as logger } from '../../src/logger.ts';
import { code } from './conformance-support.ts';
import { int } from './slow-records.ts';

const SECRET = 'hunter2-is-secret';

test('text is partitioned as its UTF-8 bytes are', () => {
  for (const key of ['', 'a', 'ab', 'abc', 'abcd', 'naïve', 'Ā', '🙂', '\ud800', 'x'.repeat(1025)]) {
    expect(partitionFor(key, 1_000_003)).toBe(partitionFor(Buffer.from(key), 1_000_003));
  }
});

describe('client properties', () => {
  const read = (clientConfig: Record<string, string>) =>
    readClientConfig({ brokers: ['kafka:9092'], clientConfig, logger });
  const sasl = {
    'security.protocol': 'SASL_SSL',
    'sasl.mechanisms': 'PLAIN',
    'sasl.username': 'u',
    'sasl.password': SECRET,
  };
  const ssl = { 'security.protocol': 'ssl' };

  test('default to plaintext and lz4, and verify everything once TLS is on', () => {
    expect(read({})).toMatchObject({
      compression: 'lz4',
      transactionTimeoutMs: 60_000,
      tls: undefined,
      sasl: undefined,
    });
    expect(
      read({ ...sasl, 'compression.codec': 'zstd', 'bootstrap.servers': 'kafka:9092', acks: 'all' }),
    ).toMatchObject({
      compression: 'zstd',
      tls: { verifyCertificate: true, verifyHostname: true },
      sasl: { mechanism: 'PLAIN', username: 'u', password: SECRET },
    });
  });

  test.for<[string, Record<string, string>]>([
    ['linger.ms', { 'linger.ms': SECRET }],
    ['sasl.jaas.config', { ...sasl, 'sasl.jaas.config': SECRET }],
    ['sasl.password', { 'sasl.password': SECRET }],
    ['sasl.password', { ...sasl, 'sasl.password': '' }],
    ['sasl.mechanism', { ...sasl, 'sasl.mechanisms': 'GSSAPI' }],
    ['sasl.mechanism', { 'security.protocol': 'sasl_ssl', 'sasl.mechanism': 'OAUTHBEARER' }],
    ['security.protocol', { 'security.protocol': SECRET }],
    ['ssl.ca.location', { ...ssl, 'ssl.ca.location': SECRET }],
    ['ssl.key.pem', { ...ssl, 'ssl.key.pem': SECRET }],
    ['ssl.certificate.location', { ...ssl, 'ssl.key.pem': `-----BEGIN ${SECRET}` }],
    ['acks', { acks: '1' }],
    ['isolation.level', { 'isolation.level': 'read_uncommitted' }],
    ['bootstrap.servers', { 'bootstrap.servers': 'other:9092' }],
    ['transaction.timeout.ms', { 'transaction.timeout.ms': '1m' }],
  ])('a bad %s is named, and no value is shown', ([name, config]) => {
    const error = (() => {
      try {
        return read(config);
      } catch (error) {
        return error;
      }
    })();
    expect(error).toMatchObject({ ...code('INVALID_CLIENT_CONFIG'), message: expect.stringContaining(` ${name} `) });
    expect(inspect(error)).not.toContain(SECRET);
  });
});

describe('first contact', () => {
  async function serve(onRequest: (socket: Socket, request: Buffer) => void) {
    const server = createServer((socket) => socket.on('error', () => {}).on('data', (data) => onRequest(socket, data)));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    return { server, address: `127.0.0.1:${(server.address() as AddressInfo).port}` };
  }
  const connect = (address: string) =>
    connectWire({ brokers: [address], clientConfig: { 'socket.connection.setup.timeout.ms': '1000' }, logger });
  const failure = (name: string, message: RegExp) => ({ ...code(name), message: expect.stringMatching(message) });

  test('with a closed port says so', async () => {
    const { server, address } = await serve(() => {});
    await once(server.close(), 'close');
    await expect(connect(address)).rejects.toMatchObject(
      failure('BROKER_UNREACHABLE', /ECONNREFUSED.*Check --brokers/),
    );
  });

  test.for<[string, (socket: Socket) => void, RegExp]>([
    ['stays silent', () => {}, /no answer in 1 s/],
    ['hangs up', (socket) => socket.end(), /closed the connection.*security\.protocol/],
    ['speaks HTTP', (socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n'), /not in Kafka's protocol/],
  ])('with a server that %s says so', async ([, answer, message]) => {
    await expect(connect((await serve(answer)).address)).rejects.toMatchObject(failure('BROKER_UNREACHABLE', message));
  });

  test('with an old broker, whose reply comes a byte at a time, names the version needed', async () => {
    const { address } = await serve(async (socket, request) => {
      const fetchUpTo11 = [int(2, 1), int(2, 0), int(2, 11)];
      for (const byte of Buffer.concat([int(4, 16), request.subarray(8, 12), int(2, 0), int(4, 1), ...fetchUpTo11])) {
        socket.setNoDelay(true).write(Buffer.of(byte));
        await new Promise((resolve) => setTimeout(resolve, 1));
      }
    });
    await expect(connect(address)).rejects.toMatchObject(failure('BROKER_REFUSED', /Kafka 3\.1/));
  });

  test.for(['kafka', 'kafka:0', 'kafka:70000', 'ssl://kafka:9092', `u:${SECRET}@kafka:9092`])(
    'is not tried with the address %s',
    async (address) => {
      const error = await connect(address).catch((error) => error);
      expect(error).toMatchObject(failure('INVALID_USAGE', /host:port/));
      expect(inspect(error)).not.toContain(SECRET);
    },
  );
});
