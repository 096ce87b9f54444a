import process from 'node:process';
import type { InstanceView } from '../runtime/index.ts';
import { checkedAdvertised, isWildcard, parseAddress, urlOf } from './address.ts';
import { healthRoutes, obstacleOf } from './health.ts';
import { hostCheck, isLoopback } from './hosts.ts';
import type { OwnBindings } from './json.ts';
import { type Handler, listen } from './listener.ts';
import { Problem, unavailable } from './problem.ts';
import { TOKEN_VARIABLE } from './token.ts';

export interface ServerOptions {
  /** By default, the address that is bound, unless that is every interface. */
  readonly advertise?: string;
  readonly token?: string;
}

export interface HttpServer {
  readonly url: string;
  /** Where other instances are to call. */
  readonly advertise: string | undefined;
  /** Until this is called, the server is alive but not ready. */
  attach(instance: InstanceView): void;
  close(): Promise<void>;
}

/** The server behind `--http`. It opens before the instance exists, whose group must be told the port. */
export async function serveHttp(address: string, options: ServerOptions = {}): Promise<HttpServer> {
  const { token = process.env[TOKEN_VARIABLE] } = options;
  const advertise = options.advertise && checkedAdvertised(options.advertise);
  let current: InstanceView | undefined;
  let loading: Promise<Handler> | undefined;
  // All but the health routes are loaded when they are first asked for, so that they cost a start nothing.
  const opening = healthRoutes(() => current).notFound(async (c) => {
    if (!current) return unavailable(obstacleOf(current) as string).toResponse();
    loading ??= loadRoutes(current, token);
    handler = await loading;
    return handler(c.req.raw, c.env as OwnBindings);
  });
  let handler: Handler = opening.fetch;
  let refusalOf: ReturnType<typeof hostCheck> | undefined;

  const listener = await listen(
    parseAddress(address),
    (request, bindings) => refusalOf?.(request.url)?.toResponse() ?? handler(request, bindings),
  );
  const url = urlOf(listener);
  if (!token && isLoopback(listener.bound)) refusalOf = hostCheck(advertise ? [url, advertise] : [url]);
  return {
    url,
    advertise: advertise || (isWildcard(listener) ? undefined : url),
    attach: (instance) => {
      current = instance;
    },
    close: listener.close,
  };
}

async function loadRoutes(instance: InstanceView, token: string | undefined): Promise<Handler> {
  const { createApp } = await import('./app.ts');
  const { Cluster } = await import('./cluster/cluster.ts');
  const app = createApp(new Cluster(instance, token));
  return app.notFound(() => new Problem(404, 'There is no such route. /openapi.json lists them.').toResponse()).fetch;
}
