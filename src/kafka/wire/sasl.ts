import type { saslScramSha } from '@platformatic/kafka';
import { TailraceError } from '../../errors.ts';
import type { SaslSettings } from '../client-config.ts';
import type { OAuthToken } from '../port.ts';
import type { Connection } from './connection.ts';
import { ConnectionLost, isRefusal } from './failures.ts';
import { fromLibrary } from './library.ts';
import { saslAuthenticate, saslHandshake } from './messages.ts';

/** The share of its life after which a token or a session is replaced. */
const RENEW_AFTER = 0.8;
const TOKEN_TIMEOUT_MS = 10_000;

export class NoToken extends ConnectionLost {}

type Exchange = (message: Buffer) => Promise<{ authBytes: Buffer }>;
type Mechanism = (exchange: Exchange) => Promise<unknown>;

/** Logs connections in. No error from here has a cause or quotes a reply, since either could hold a secret. */
export function saslLogin(settings: SaslSettings): (connection: Connection) => Promise<void> {
  const mechanism = mechanismFor(settings);
  return async (connection) => {
    try {
      await connection.send(saslHandshake(settings.mechanism));
      await mechanism(async (message) => {
        const sentAt = performance.now();
        const reply = await connection.send(saslAuthenticate(message));
        if (reply.sessionLifetimeMs > 0n) connection.renewAt = sentAt + Number(reply.sessionLifetimeMs) * RENEW_AFTER;
        return reply;
      });
    } catch (error) {
      if (error instanceof ConnectionLost) throw error;
      throw new TailraceError('ACCESS_DENIED', denial(error, settings));
    }
  };
}

function denial(error: unknown, { mechanism }: SaslSettings): string {
  if (isRefusal(error, 'ILLEGAL_SASL_STATE')) return 'The broker does not use SASL here. Check security.protocol.';
  if (isRefusal(error, 'UNSUPPORTED_SASL_MECHANISM')) {
    const offered = (error.response as { mechanisms: string[] }).mechanisms.join(' or ');
    return `The broker does not accept SASL ${mechanism}. Set sasl.mechanism to ${offered}.`;
  }
  const fix = mechanism === 'OAUTHBEARER' ? 'the token that oauthToken gives' : 'sasl.username and sasl.password';
  return `SASL ${mechanism} authentication failed. Check ${fix}.`;
}

function mechanismFor(settings: SaslSettings): Mechanism {
  if (settings.mechanism === 'OAUTHBEARER') return oauthBearer(settings.token);
  const { mechanism, username, password } = settings;
  if (mechanism === 'PLAIN') return (exchange) => exchange(Buffer.from(`\0${username}\0${password}`));
  return scram(mechanism === 'SCRAM-SHA-256' ? 'SHA-256' : 'SHA-512', username, password);
}

function scram(hash: saslScramSha.ScramAlgorithm, username: string, password: string): Mechanism {
  const { authenticate, defaultCrypto } = fromLibrary<typeof saslScramSha>('protocol/sasl/scram-sha');
  return (exchange) =>
    new Promise((resolve, reject) => {
      const step = (_: unknown, message: Buffer, proceed: (error: null, reply: unknown) => void): void => {
        exchange(message)
          .then((reply) => proceed(null, reply))
          .catch(reject);
      };
      const finish = (error: Error | null): void => (error ? reject(error) : resolve(undefined));
      authenticate(step as never, undefined as never, hash, username, password, defaultCrypto, finish);
    });
}

function oauthBearer(fetchToken: () => Promise<OAuthToken>): Mechanism {
  let current: Promise<string> | undefined;
  let renewAt = 0;
  const renew = async (): Promise<string> => {
    renewAt = Number.POSITIVE_INFINITY;
    try {
      const { token, expiresAt } = await new Promise<OAuthToken>((resolve, reject) => {
        setTimeout(reject, TOKEN_TIMEOUT_MS).unref();
        Promise.resolve(fetchToken()).then(resolve, reject);
      });
      renewAt = Date.now() + (expiresAt - Date.now()) * RENEW_AFTER;
      return token;
    } catch {
      // An identity provider that is down is waited for, like a broker.
      renewAt = Date.now() + 1000;
      throw new NoToken('the oauthToken callback failed or hung');
    }
  };
  return async (exchange) => {
    if (!current || !(Date.now() < renewAt)) current = renew();
    const { authBytes } = await exchange(Buffer.from(`n,,\x01auth=Bearer ${await current}\x01\x01`));
    if (authBytes.length > 0) throw new Error('The token was refused.');
  };
}
