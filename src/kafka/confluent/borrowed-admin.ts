import { sleep, systemClock } from '../../clock.ts';
import { hasCode, TailraceError } from '../../errors.ts';
import type { ConnectOptions, Driver, GroupDescription } from '../port.ts';
import { closedError } from './handle.ts';

const SECURITY = /^(security|ssl|sasl|enable\.ssl)\./;

/**
 * Two admin calls, made over a connection of the wire driver's. The add-on has none for a topic's configuration, and
 * its own for describing a group crashes the process whenever the answer is an error, as when a coordinator moves.
 */
export class BorrowedAdmin {
  readonly #options: ConnectOptions;
  /** Gives an error where only librdkafka can log in, as with Kerberos. */
  #wire: Promise<Driver | TailraceError> | undefined;
  #closed = false;

  constructor(options: ConnectOptions) {
    this.#options = options;
  }

  async topicConfig(name: string): Promise<Record<string, string>> {
    const wire = await this.#connected();
    return wire instanceof TailraceError ? {} : wire.admin.topicConfig(name);
  }

  async describeGroup(groupId: string): Promise<GroupDescription> {
    const wire = await this.#connected();
    if (wire instanceof TailraceError) throw wire;
    return wire.admin.describeGroup(groupId);
  }

  close(): void {
    this.#closed = true;
    this.#wire?.then((wire) => (wire instanceof TailraceError ? undefined : wire.close())).catch(() => {});
  }

  #connected(): Promise<Driver | TailraceError> {
    this.#wire ??= this.#connect().catch((error) => {
      this.#wire = undefined;
      throw error;
    });
    return this.#wire;
  }

  async #connect(): Promise<Driver | TailraceError> {
    const { connectWire } = await import('../wire/index.ts');
    const security = Object.entries(this.#options.clientConfig ?? {}).filter(([name]) => SECURITY.test(name));
    while (!this.#closed) {
      try {
        return await connectWire({ ...this.#options, clientConfig: Object.fromEntries(security) });
      } catch (cause) {
        if (hasCode(cause, 'INVALID_CLIENT_CONFIG') || hasCode(cause, 'BROKER_REFUSED')) return this.#doWithout(cause);
        if (!hasCode(cause, 'BROKER_UNREACHABLE')) throw cause;
      }
      await sleep(systemClock, 500);
    }
    throw closedError();
  }

  #doWithout(cause: Error): TailraceError {
    const message =
      "The confluent driver reads topics' settings and groups' members through the wire driver, which cannot connect " +
      'with these properties or to this cluster. Topics are taken to have default settings, and members stay unknown.';
    this.#options.logger.warn({ reason: cause.message }, message);
    return new TailraceError('DRIVER_UNAVAILABLE', message, { cause });
  }
}
