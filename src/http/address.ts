import { TailraceError } from '../errors.ts';

export interface Address {
  readonly host: string;
  readonly port: number;
}

const LOOPBACK = '127.0.0.1';

/** Reads `host:port`, `[ipv6]:port` or a bare port, which stays on this machine. */
export function parseAddress(text: string): Address {
  const [, ipv6, host, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]+))?:)?(\d+)$/i.exec(text) ?? [];
  if (port !== undefined && Number(port) <= 65_535) return { host: ipv6 ?? host ?? LOOPBACK, port: Number(port) };
  throw new TailraceError('INVALID_USAGE', `--http takes a port or host:port, such as 0.0.0.0:8080, not '${text}'.`);
}

export function urlOf({ host, port }: Address): string {
  return `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Every member of the group gets to see it, so it can hold no secret. */
export function checkedAdvertised(url: string): string {
  if (/^https?:\/\/[^/@?#]+[^?#]*$/.test(url) && URL.canParse(url)) return url;
  throw new TailraceError('INVALID_USAGE', '--advertise takes a URL such as http://10.0.0.7:8080, without a password.');
}

/** An address that stands for every interface tells others nothing of how to reach this one. */
export function isWildcard({ host }: Address): boolean {
  return /^[0:.]+$/.test(host);
}
