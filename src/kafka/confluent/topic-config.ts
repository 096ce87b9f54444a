import { sleep, systemClock } from '../../clock.ts';
import { hasCode } from '../../errors.ts';
import type { ConnectOptions, Driver } from '../port.ts';
import { closedError } from './handle.ts';

const SECURITY = /^(security|ssl|sasl|enable\.ssl)\./;

/** Reads topics' configuration, for which the add-on has no call, over a connection of the wire driver's. */
export class TopicConfigs {
  readonly #options: ConnectOptions;
  #wire: Promise<Driver | undefined> | undefined;
  #closed = false;

  constructor(options: ConnectOptions) {
    this.#options = options;
  }

  /** Empty where only librdkafka can log in, as with Kerberos. */
  async read(name: string): Promise<Record<string, string>> {
    this.#wire ??= this.#connect().catch((error) => {
      this.#wire = undefined;
      throw error;
    });
    return (await this.#wire)?.admin.topicConfig(name) ?? {};
  }

  close(): void {
    this.#closed = true;
    this.#wire?.then((wire) => wire?.close()).catch(() => {});
  }

  async #connect(): Promise<Driver | undefined> {
    const { connectWire } = await import('../wire/index.ts');
    const security = Object.entries(this.#options.clientConfig ?? {}).filter(([name]) => SECURITY.test(name));
    while (!this.#closed) {
      try {
        return await connectWire({ ...this.#options, clientConfig: Object.fromEntries(security) });
      } catch (error) {
        if (hasCode(error, 'INVALID_CLIENT_CONFIG')) {
          this.#options.logger.warn({}, "With these security properties, topics' settings cannot be read or checked.");
          return undefined;
        }
        if (!hasCode(error, 'BROKER_UNREACHABLE')) throw error;
      }
      await sleep(systemClock, 500);
    }
    throw closedError();
  }
}
