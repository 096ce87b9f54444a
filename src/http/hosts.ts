import { Problem } from './problem.ts';
import { TOKEN_VARIABLE } from './token.ts';

const LOOPBACK =
  /^(?:127(?:\.\d+){3}|\[?::1\]?|\[?::ffff:(?:127(?:\.\d+){3}|7f[\da-f]{2}:[\da-f]+)\]?|(?:.+\.)?localhost\.?)$/i;

export function isLoopback(host: string): boolean {
  return LOOPBACK.test(host);
}

/**
 * A web page can point a name of its own at 127.0.0.1, and then read a server there. Such a request still bears that
 * name. This gives the refusal for any name but loopback's and those of `ownUrls`.
 */
export function hostCheck(ownUrls: readonly string[]): (url: string) => Problem | undefined {
  const own = new Set(ownUrls.map((url) => new URL(url).hostname));
  let lastOrigin = '';
  return (url) => {
    if (lastOrigin && url.startsWith(lastOrigin)) return undefined;
    const { hostname, origin } = new URL(url);
    if (isLoopback(hostname) || own.has(hostname)) {
      lastOrigin = `${origin}/`;
      return undefined;
    }
    const fix = `To use another, give its URL in --advertise, or set ${TOKEN_VARIABLE}.`;
    return new Problem(403, `Without a token, a server on loopback answers only to its own names. ${fix}`);
  };
}
