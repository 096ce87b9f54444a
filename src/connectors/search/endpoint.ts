import { TailraceError } from '../../index.ts';
import type { SearchOptions } from './options.ts';

/** Where requests go, with the credentials set apart from what an error may quote. */
export interface Endpoint {
  readonly url: string;
  readonly authorization?: string;
}

export const SIDE_SUFFIX = '.tailrace';
const MAX_INDEX_BYTES = 255 - SIDE_SUFFIX.length;
/** The server's own rule. It also keeps a name from meaning several indices. */
const INDEX_NAME = /^(?![-_+]|\.\.?$)[^\\/*?"<>|\s,#:]+$/;

/** Checks the options. Its errors quote neither the URL nor the key. */
export function endpointOf({ url, apiKey, index }: Pick<SearchOptions<never>, 'url' | 'apiKey' | 'index'>): Endpoint {
  if (!INDEX_NAME.test(index) || index !== index.toLowerCase() || Buffer.byteLength(index) > MAX_INDEX_BYTES) {
    const rule = `Use up to ${MAX_INDEX_BYTES} bytes in lower case, with no space, none of \\/*?"<>|,#: and none of -_+ first.`;
    throw invalid(`'${index}' cannot name a search index. ${rule}`);
  }
  const { base, login } = parse(url);
  if (apiKey === undefined)
    return { url: base, authorization: login && `Basic ${Buffer.from(login).toString('base64')}` };
  if (login) throw invalid('The search sink takes a user in its URL or an API key, but not both.');
  if (!/^[\w+/=-]+$/.test(apiKey))
    throw invalid('The search API key is invalid. Give its encoded form, which is Base64.');
  return { url: base, authorization: `ApiKey ${apiKey}` };
}

function parse(text: string): { base: string; login?: string } {
  try {
    const { protocol, origin, pathname, search, hash, username, password } = new URL(text);
    const login = username || password ? decodeURIComponent(`${username}:${password}`) : undefined;
    // An @ in the path is the end of a password with a slash in it.
    if (/^https?:$/.test(protocol) && !search && !hash && !pathname.includes('@'))
      return { base: origin + pathname.replace(/\/+$/, ''), login };
  } catch {
    // The parser's error holds the URL.
  }
  throw invalid(
    'The search URL is invalid. Write it as https://user:password@host:9200, with special characters percent-encoded.',
  );
}

function invalid(message: string): TailraceError {
  return new TailraceError('INVALID_SETTING', message);
}
