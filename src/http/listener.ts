import type { Server, ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createAdaptorServer } from '@hono/node-server';
import { messageOf, TailraceError } from '../errors.ts';
import { type Address, urlOf } from './address.ts';
import type { OwnBindings } from './json.ts';

export type Handler = (request: Request, bindings: OwnBindings) => Response | Promise<Response>;

export interface Listener extends Address {
  /** The IP address that `host` stood for. */
  readonly bound: string;
  close(): Promise<void>;
}

/** Longer than load balancers keep an idle connection, so that it is never closed under a request of theirs. */
const KEEP_ALIVE_MS = 65_000;

const FIXES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'Another process is using that port. Stop it, or give --http another port.',
  EACCES: 'This user may not open that port. Give --http a port above 1023.',
  EADDRNOTAVAIL: 'That is not an address of this machine. The address that others use goes in --advertise.',
};

/** Port 0 takes any free one. */
export async function listen(address: Address, handler: Handler): Promise<Listener> {
  // A topology's own use of fetch must meet the platform's Request and Response, not the adapter's.
  const server = createAdaptorServer({
    fetch: (request, { outgoing }) => handler(request, { ownResponse: outgoing as ServerResponse }),
    overrideGlobalObjects: false,
  }) as Server;
  server.keepAliveTimeout = KEEP_ALIVE_MS;
  await new Promise<void>((resolve, reject) => {
    server.once('error', reject).listen(address.port, address.host, resolve);
  }).catch((cause: NodeJS.ErrnoException) => {
    const fix = FIXES[cause.code ?? ''] ?? `${messageOf(cause)}. Check --http.`;
    throw new TailraceError('LISTEN_FAILED', `Cannot serve ${urlOf(address)}. ${fix}`, { cause });
  });
  const { address: bound, port } = server.address() as AddressInfo;
  return {
    host: address.host,
    bound,
    port,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}
