import { connect } from 'node:net';
import { TailraceError } from '../../errors.ts';
import type { Logger } from '../../logger.ts';
import type { ClientSettings } from '../client-config.ts';
import { Connection } from './connection.ts';
import { ConnectionLost } from './failures.ts';
import { apiVersions } from './messages.ts';
import { FETCH } from './record-messages.ts';
import { saslLogin } from './sasl.ts';
import { certificateAdvice, type OpenSocket, tlsSockets } from './tls.ts';

/** Makes connections, and logs once when a broker stops taking them and once when it is back. */
export class Dialer {
  /** Until first contact, a failure is the caller's to report. */
  reportsLosses = false;

  readonly #settings: ClientSettings;
  readonly #logger: Logger;
  readonly #openSocket: OpenSocket;
  readonly #login: ((connection: Connection) => Promise<void>) | undefined;
  readonly #lost = new Set<string>();

  constructor(settings: ClientSettings, logger: Logger) {
    this.#settings = settings;
    this.#logger = logger;
    this.#openSocket = settings.tls ? tlsSockets(settings.tls) : connect;
    this.#login = settings.sasl && saslLogin(settings.sasl);
  }

  /** The connection is returned at once, so that it can be closed while `ready` is pending. */
  dial(address: string, clientId = this.#settings.clientId): { connection: Connection; ready: Promise<Connection> } {
    const { host, port } = parseAddress(address);
    const connection = new Connection(this.#openSocket(port, host), clientId);
    const ready = this.#greet(connection, address).then(
      () => {
        if (this.#lost.delete(address)) this.#logger.info({ broker: address }, 'The broker is back');
        return connection;
      },
      (error: Error) => {
        connection.close(error);
        throw error instanceof ConnectionLost ? this.#unreached(address, error) : error;
      },
    );
    return { connection, ready };
  }

  async #greet(connection: Connection, address: string): Promise<void> {
    const { apiKeys } = await connection.send(apiVersions('', ''), this.#settings.connectTimeoutMs);
    // Of the versions that the driver uses, this Fetch is the newest.
    if (!apiKeys.some(({ apiKey, maxVersion }) => apiKey === FETCH.key && maxVersion >= FETCH.version)) {
      const fix = "Check that this is a broker's port. For a cluster older than Kafka 3.1, use --driver confluent.";
      throw new TailraceError('BROKER_REFUSED', `${address} does not offer Fetch version ${FETCH.version}. ${fix}`);
    }
    await this.#login?.(connection);
  }

  #unreached(address: string, error: ConnectionLost): Error {
    const advice = certificateAdvice(error.cause);
    if (advice) return new TailraceError('ACCESS_DENIED', `TLS to ${address} failed: ${error.message}. ${advice}`);
    if (this.reportsLosses && !this.#lost.has(address)) {
      this.#lost.add(address);
      this.#logger.warn({ broker: address, reason: error.message }, 'Lost a broker; retrying until it is back');
    }
    return error;
  }
}

export function parseAddress(address: string): { host: string; port: number } {
  const [, bracketed, plain, digits] = /^(?:\[(.+)\]|([^\s/@]+)):(\d{1,5})$/.exec(address) ?? [];
  const port = Number(digits);
  if (port > 0 && port < 65536) return { host: bracketed ?? plain, port };
  // The address is not quoted where it has the look of a URL with a password.
  const shown = address.includes('@') ? 'A broker address' : `The broker address "${address}"`;
  throw new TailraceError('INVALID_USAGE', `${shown} is not in the form host:port.`);
}
