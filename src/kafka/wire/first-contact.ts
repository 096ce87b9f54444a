import { TailraceError } from '../../errors.ts';
import type { ClientSettings } from '../client-config.ts';
import type { Cluster } from './cluster.ts';
import { NoToken } from './sasl.ts';

/** Resolves once one of the seeds has answered, and one of the addresses that the cluster advertises has too. */
export async function firstContact(
  cluster: Cluster,
  seeds: readonly string[],
  settings: ClientSettings,
): Promise<void> {
  const { seed, advertised } = await anyOf(seeds, settings, async (seed) => ({
    seed,
    advertised: await cluster.meet(seed),
  }));
  cluster.prefer(seed);
  if (advertised.length === 0 || advertised.includes(seed)) return;

  const fix = `${seed} answered, but sends clients on to that address. Check the cluster's advertised.listeners.`;
  await anyOf(advertised, settings, (address) => cluster.meet(address), fix);
}

async function anyOf<T>(
  addresses: readonly string[],
  settings: ClientSettings,
  attempt: (address: string) => Promise<T>,
  fix?: string,
): Promise<T> {
  try {
    return await Promise.any(addresses.map(attempt));
  } catch (aggregate) {
    const errors = (aggregate as AggregateError).errors as Error[];
    const refused = errors.find((error) => error instanceof TailraceError);
    if (refused) throw refused;
    if (errors.some((error) => error instanceof NoToken)) {
      throw new TailraceError(
        'ACCESS_DENIED',
        'The oauthToken callback failed or hung, so there is no token to log in with.',
      );
    }
    const tried = addresses.map((address, index) => `${address} (${errors[index].message})`).join(', ');
    const message = `No Kafka broker answered at ${tried}. ${fix ?? adviceFor(errors[0], settings)}`;
    throw new TailraceError('BROKER_UNREACHABLE', message, { cause: errors[0] });
  }
}

function adviceFor(error: Error, { tls, sasl }: ClientSettings): string {
  const code = (error.cause as NodeJS.ErrnoException | undefined)?.code ?? '';
  if (/ENOTFOUND|EAI_/.test(code)) return 'Check the host name in --brokers.';
  if (/ECONNREFUSED|UNREACH/.test(code)) return 'Check --brokers, and that the broker is running.';
  const protocol = `${sasl ? 'sasl_' : ''}${tls ? 'ssl' : 'plaintext'}`;
  return `Check --brokers, and that the listener there uses security.protocol=${protocol}; --client-config sets another.`;
}
