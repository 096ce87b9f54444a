import type { Instance } from '../runtime/instance.ts';
import { isWildcard, parseAddress, urlOf } from './address.ts';
import { healthRoutes } from './health.ts';
import { listen } from './listener.ts';

export interface HttpServer {
  readonly url: string;
  /** What other instances can use, unless they are told better. */
  readonly advertisable: string | undefined;
  /** Until this is called, the server is alive but not ready. */
  attach(instance: Instance): void;
  close(): Promise<void>;
}

/** The server behind `--http`. It opens before the instance exists, whose group must be told the port. */
export async function serveHttp(address: string): Promise<HttpServer> {
  let current: Instance | undefined;
  const listener = await listen(parseAddress(address), healthRoutes(() => current).fetch);
  const url = urlOf(listener);
  return {
    url,
    advertisable: isWildcard(listener) ? undefined : url,
    attach: (instance) => {
      current = instance;
    },
    close: listener.close,
  };
}
