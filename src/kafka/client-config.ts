import { readFileSync } from 'node:fs';
import { TailraceError } from '../errors.ts';
import type { ConnectOptions, OAuthToken } from './port.ts';
import { COMPRESSION_TYPES, type CompressionType } from './records/compression.ts';

export interface TlsSettings {
  /** In PEM format, but for the key's passphrase. */
  readonly context: Readonly<Partial<Record<'ca' | 'cert' | 'key' | 'passphrase', string>>>;
  readonly verifyCertificate: boolean;
  readonly verifyHostname: boolean;
}

export type SaslSettings =
  | {
      readonly mechanism: 'PLAIN' | 'SCRAM-SHA-256' | 'SCRAM-SHA-512';
      readonly username: string;
      readonly password: string;
    }
  | { readonly mechanism: 'OAUTHBEARER'; token(): Promise<OAuthToken> };

export interface ClientSettings {
  readonly clientId: string;
  readonly compression: CompressionType;
  readonly transactionTimeoutMs: number;
  readonly connectTimeoutMs: number;
  readonly tls?: TlsSettings;
  readonly sasl?: SaslSettings;
}

const ALIASES = new Map([
  ['sasl.mechanisms', 'sasl.mechanism'],
  ['compression.codec', 'compression.type'],
  ['metadata.broker.list', 'bootstrap.servers'],
  ['request.required.acks', 'acks'],
  ['queue.buffering.max.ms', 'linger.ms'],
]);

/** The properties under one name each, and without `bootstrap.servers`, which only has to agree with `brokers`. */
export function canonicalProperties({ brokers, clientConfig = {} }: ConnectOptions): Map<string, string> {
  const given = new Map(Object.entries(clientConfig).map(([name, value]) => [ALIASES.get(name) ?? name, value]));
  const servers = given.get('bootstrap.servers')?.split(',');
  if (servers && !servers.some((server) => brokers.includes(server.trim()))) {
    throw invalidProperty('bootstrap.servers', 'names other brokers than --brokers does. Remove it');
  }
  given.delete('bootstrap.servers');
  return given;
}

/** Reads librdkafka's properties for the wire driver. Errors name a property, and never quote its value. */
export function readClientConfig(options: ConnectOptions): ClientSettings {
  const properties = new Properties(canonicalProperties(options));
  const protocol = properties.choice('security.protocol', ['plaintext', 'ssl', 'sasl_plaintext', 'sasl_ssl']);
  const settings: ClientSettings = {
    clientId: properties.text('client.id') ?? 'tailrace',
    compression: properties.choice('compression.type', COMPRESSION_TYPES, 'lz4'),
    transactionTimeoutMs: properties.milliseconds('transaction.timeout.ms', 60_000),
    connectTimeoutMs: properties.milliseconds('socket.connection.setup.timeout.ms', 5000),
    tls: protocol.endsWith('ssl') ? readTls(properties) : undefined,
    sasl: protocol.startsWith('sasl') ? readSasl(properties, options.oauthToken) : undefined,
  };

  // Files shared with other tools often hold these. They are accepted where they agree with what tailrace does.
  properties.choice('acks', ['all', '-1']);
  properties.choice('enable.idempotence', ['true']);
  properties.choice('isolation.level', ['read_committed']);
  // The runtime places standbys by it.
  properties.text('client.rack');
  properties.refuseUnread();
  return settings;
}

function readTls(properties: Properties): TlsSettings {
  const cert = properties.pem('ssl.certificate');
  const key = properties.pem('ssl.key');
  if (cert && !key) throw invalidProperty('ssl.key.location', 'is needed with a client certificate');
  if (key && !cert) throw invalidProperty('ssl.certificate.location', 'is needed with a client key');
  return {
    context: { ca: properties.pem('ssl.ca'), cert, key, passphrase: properties.text('ssl.key.password') },
    verifyCertificate: properties.choice('enable.ssl.certificate.verification', ['true', 'false']) === 'true',
    verifyHostname: properties.choice('ssl.endpoint.identification.algorithm', ['https', 'none']) === 'https',
  };
}

function readSasl(properties: Properties, token: ConnectOptions['oauthToken']): SaslSettings {
  const mechanisms = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER'] as const;
  properties.required('sasl.mechanism');
  const mechanism = properties.choice('sasl.mechanism', mechanisms);
  if (mechanism !== 'OAUTHBEARER') {
    return {
      mechanism,
      username: properties.required('sasl.username'),
      password: properties.required('sasl.password'),
    };
  }
  if (!token) throw invalidProperty('sasl.mechanism', 'is OAUTHBEARER, which needs an oauthToken callback');
  return { mechanism, token };
}

class Properties {
  readonly #values: Map<string, string>;
  readonly #unread: Set<string>;

  constructor(values: Map<string, string>) {
    this.#values = values;
    this.#unread = new Set(this.#values.keys());
  }

  text(name: string): string | undefined {
    this.#unread.delete(name);
    return this.#values.get(name);
  }

  required(name: string): string {
    const value = this.text(name);
    if (!value) throw invalidProperty(name, 'is needed with this security.protocol');
    return value;
  }

  choice<T extends string>(name: string, allowed: readonly T[], fallback: T = allowed[0]): T {
    const value = (this.text(name) ?? fallback).toLowerCase();
    const chosen = allowed.find((option) => option.toLowerCase() === value);
    if (!chosen) throw invalidProperty(name, `must be ${allowed.join(' or ')}`);
    return chosen;
  }

  milliseconds(name: string, fallback: number): number {
    const value = Number(this.text(name) ?? fallback);
    if (Number.isInteger(value) && value >= 1000 && value < 2 ** 31) return value;
    throw invalidProperty(name, 'must be a whole number of milliseconds, from 1000 up');
  }

  /** The text of `<prefix>.pem`, or of the file at `<prefix>.location`. */
  pem(prefix: string): string | undefined {
    const path = this.text(`${prefix}.location`);
    let text = this.text(`${prefix}.pem`)?.replaceAll('\\n', '\n');
    if (path !== undefined && text !== undefined)
      throw invalidProperty(`${prefix}.pem`, `cannot go with ${prefix}.location`);
    const name = path === undefined ? `${prefix}.pem` : `${prefix}.location`;
    try {
      if (path !== undefined) text = readFileSync(path, 'utf8');
    } catch (error) {
      // No cause: it would quote the path, which may be a key pasted under the wrong property.
      throw invalidProperty(name, `names a file that cannot be read (${(error as NodeJS.ErrnoException).code})`);
    }
    if (text !== undefined && !text.includes('-----BEGIN ')) throw invalidProperty(name, 'must be in PEM format');
    return text;
  }

  refuseUnread(): void {
    for (const name of this.#unread) {
      const hint = /^(ssl|sasl)\./.test(name) ? ' with this security.protocol and sasl.mechanism' : '';
      throw invalidProperty(name, `is not supported by the wire driver${hint}. Remove it, or use --driver confluent`);
    }
  }
}

export function invalidProperty(name: string, problem: string): TailraceError {
  return new TailraceError('INVALID_CLIENT_CONFIG', `The client property ${name} ${problem}.`);
}
