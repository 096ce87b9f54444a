import { TailraceError } from '../../errors.ts';
import type { Logger } from '../../logger.ts';
import { invalidProperty } from '../client-config.ts';
import type { ConnectOptions, OAuthToken } from '../port.ts';
import type {
  Addon,
  LogEvent,
  NativeAdmin,
  NativeClient,
  NativeConsumer,
  NativeError,
  NativeProducer,
  Properties,
} from './addon-types.ts';
import { Failure } from './failures.ts';
import { closedError, Handle } from './handle.ts';
import { clientProperties, secretsOf } from './properties.ts';

const SYSLOG_WARNING = 4;
/** Each feed is a client of its own, and all of them report the same outage. */
const REPEAT_WARNING_MS = 10_000;

/** Makes librdkafka clients with the user's properties. All that they say passes through here, and loses its secrets. */
export class Clients {
  readonly logger: Logger;
  /** The parts of librdkafka whose debug log the user asked for. */
  readonly debug: string | undefined;
  /** Whether the last call of `oauthToken` failed. */
  lacksToken = false;

  readonly #addon: Addon;
  readonly #properties: Properties;
  readonly #secrets: readonly string[];
  readonly #errorIds: Map<number, string>;
  readonly #open = new Set<Handle<unknown>>();
  #token = '';
  #quietUntil = 0;
  #closed = false;

  constructor(addon: Addon, options: ConnectOptions) {
    const properties = clientProperties(options);
    const { oauthToken } = options;
    const isOAuth = properties['sasl.mechanism'] === 'OAUTHBEARER';
    const hasOwnTokens = Object.keys(properties).some((name) => name.startsWith('sasl.oauthbearer.'));
    if (isOAuth && !oauthToken && !hasOwnTokens) {
      throw invalidProperty('sasl.mechanism', 'is OAUTHBEARER, which needs an oauthToken callback');
    }
    const refresh = isOAuth && oauthToken && { oauthbearer_token_refresh_cb: () => this.#refresh(oauthToken) };
    this.logger = options.logger;
    this.debug = properties.debug;
    this.#addon = addon;
    this.#properties = { ...properties, ...refresh };
    this.#secrets = secretsOf(options);
    this.#errorIds = new Map(Object.entries(addon.CODES.ERRORS).map(([name, code]) => [code, name.slice(4)]));
  }

  get closed(): boolean {
    return this.#closed;
  }

  async producer(properties: Properties): Promise<Handle<NativeProducer>> {
    const native = this.#create(() => new this.#addon.Producer({ ...this.#properties, ...properties }));
    return this.#connect(this.#handle(native, (done) => (native.isConnected() ? native.disconnect(0, done) : done())));
  }

  async consumer(properties: Properties): Promise<Handle<NativeConsumer>> {
    const native = this.#create(() => new this.#addon.KafkaConsumer({ ...this.#properties, ...properties }));
    // Waiting for a message would hold a thread. `queue_non_empty_cb` says when to ask.
    native.setDefaultConsumeTimeout(0);
    return this.#connect(this.#handle(native, (done) => native.disconnect(done)));
  }

  admin(): Handle<NativeAdmin> {
    const native = this.#create(() => this.#addon.AdminClient.create(this.#properties, this.#listeners()));
    return this.#handle(native, (done) => {
      native.disconnect();
      done();
    });
  }

  readonly failureOf = (error: unknown): Failure => {
    if (error instanceof Failure) return error;
    const { code, message, isRetriable } = error as NativeError;
    return new Failure(this.#errorIds.get(code) ?? 'UNKNOWN', this.redact(message), isRetriable);
  };

  /** Also drops the thread's name that begins a log line. */
  redact(text: string): string {
    const secrets = [...this.#secrets, this.#token].filter(Boolean);
    const bare = String(text).replace(/^\[thrd:.*?\]: /, '');
    return secrets.reduce((rest, secret) => rest.replaceAll(secret, '[redacted]'), bare);
  }

  close(): void {
    this.#closed = true;
    for (const handle of this.#open) void handle.close();
  }

  #create<Native>(construct: () => Native): Native {
    if (this.#closed) throw closedError();
    try {
      return construct();
    } catch (error) {
      throw this.#refused(error);
    }
  }

  #handle<Native>(native: Native, disconnect: (done: () => void) => void): Handle<Native> {
    const handle: Handle<Native> = new Handle(native, this.failureOf, (done) => {
      this.#open.delete(handle);
      disconnect(done);
    });
    this.#open.add(handle);
    return handle;
  }

  async #connect<Native extends NativeClient>(handle: Handle<Native>): Promise<Handle<Native>> {
    const { native } = handle;
    for (const [event, listener] of Object.entries(this.#listeners())) native.on(event, listener);
    // `connect` would ask for metadata and fail during an outage, which librdkafka is able to sit out.
    const { getMetadata } = native;
    native.getMetadata = (_, done) => done(null, {});
    await handle
      .call<unknown>((_, done) => native.connect({}, done))
      .catch((error) => {
        void handle.close();
        throw error instanceof Failure ? this.#refused(error) : error;
      });
    native.getMetadata = getMetadata;
    return handle;
  }

  #listeners(): Record<string, (event: LogEvent) => void> {
    return {
      'event.log': ({ severity, fac, message }) => {
        // CONFWARN says that a consumer was given a producer's property, or the reverse.
        const warns = severity <= SYSLOG_WARNING && fac !== 'CONFWARN' && performance.now() > this.#quietUntil;
        if (warns) this.#quietUntil = performance.now() + REPEAT_WARNING_MS;
        this.logger[warns ? 'warn' : 'debug']({ facility: fac }, this.redact(message));
      },
      error: ({ message }) => this.logger.warn({}, this.redact(message)),
    };
  }

  async #refresh(oauthToken: () => Promise<OAuthToken>): Promise<object> {
    try {
      const { token, expiresAt } = await oauthToken();
      this.#token = token;
      this.lacksToken = false;
      return { tokenValue: token, lifetime: expiresAt, principal: 'tailrace' };
    } catch {
      this.lacksToken = true;
      // Its own error may quote a credential.
      throw new Error('The oauthToken callback failed.');
    }
  }

  /** Without a cause or a quoted value: either may be a secret that was put under the wrong name. */
  #refused(error: unknown): TailraceError {
    const problem = this.redact((error as NativeError).message).replace(/(value) ".*" (for)/is, '$1 $2');
    return new TailraceError('INVALID_CLIENT_CONFIG', `librdkafka refuses the client properties: ${problem}`);
  }
}
