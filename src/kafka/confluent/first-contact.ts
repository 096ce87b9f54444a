import { TailraceError } from '../../errors.ts';
import type { LogEvent } from './addon-types.ts';
import type { Clients } from './clients.ts';
import { Failure } from './failures.ts';

const ATTEMPTS = 10;
const ATTEMPT_MS = 500;
const DENIED =
  /SASL (authentication error|\S+ mechanism handshake failed): (?!Local:)|certificate verify failed|alert .*(certificate|unknown ca)/i;

/** Resolves once a broker has answered. Why none does, the add-on tells only through librdkafka's log. */
export async function firstContact(clients: Clients, brokers: readonly string[]): Promise<void> {
  const probe = await clients.producer({});
  const complaints: string[] = [];
  probe.native.on('event.log', ({ fac, message }: LogEvent) => {
    if (fac === 'FAIL') complaints.push(clients.redact(message));
  });
  try {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      try {
        const options = { allTopics: false, timeout: ATTEMPT_MS };
        return void (await probe.call<unknown>((native, done) => native.getMetadata(options, done)));
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
      }
      await probe.pause(20);
      const denial = clients.lacksToken
        ? 'the oauthToken callback failed'
        : complaints.find((text) => DENIED.test(text));
      if (denial) {
        const fix = 'Check the credentials and certificates in --client-config.';
        throw new TailraceError('ACCESS_DENIED', `Could not log in to Kafka: ${denial}. ${fix}`);
      }
    }
    const fix = "Check --brokers, that the broker is running, and its listener's security.protocol.";
    const message = `No Kafka broker answered at ${brokers.join(', ')} (${complaints[0] ?? 'timed out'}). ${fix}`;
    throw new TailraceError('BROKER_UNREACHABLE', message);
  } finally {
    void probe.close();
  }
}
