import { TailraceError } from '../../errors.ts';
import type { Clients } from './clients.ts';
import { Failure } from './failures.ts';

const ATTEMPTS = 10;
const ATTEMPT_MS = 500;

/** Resolves once a broker has answered. librdkafka tells why none does only through its error events. */
export async function firstContact(clients: Clients, brokers: readonly string[]): Promise<void> {
  const probe = await clients.producer({});
  const failures: Failure[] = [];
  probe.native.on('event.error', (error) => failures.push(clients.failureOf(error)));
  try {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      try {
        const options = { allTopics: false, timeout: ATTEMPT_MS };
        return void (await probe.call<unknown>((native, done) => native.getMetadata(options, done)));
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
      }
      probe.native.poll();
      await probe.pause(20);
      if (clients.lacksToken) {
        throw new TailraceError(
          'ACCESS_DENIED',
          'The oauthToken callback failed, so there is no token to log in with.',
        );
      }
      const denial = failures.find(({ id }) => id === '_AUTHENTICATION' || id === '_SSL');
      if (denial) {
        const fix = 'Check the credentials and certificates in --client-config.';
        throw new TailraceError('ACCESS_DENIED', `Could not log in to Kafka: ${denial.message}. ${fix}`, {
          cause: denial,
        });
      }
    }
    const cause = failures.find(({ id }) => id !== '_ALL_BROKERS_DOWN');
    const fix = "Check --brokers, that the broker is running, and its listener's security.protocol.";
    const message = `No Kafka broker answered at ${brokers.join(', ')} (${cause?.message ?? 'timed out'}). ${fix}`;
    throw new TailraceError('BROKER_UNREACHABLE', message, { cause });
  } finally {
    await probe.close();
  }
}
