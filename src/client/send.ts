import { setTimeout as sleep } from 'node:timers/promises';
import { parseExact } from '../codecs/exact-json.ts';
import { messageOf, TailraceError } from '../errors.ts';
import { Problem, unavailable } from '../http/problem.ts';

/** Longer than an instance takes to give up on a commit, so that only one that has stalled is left for the next. */
const ATTEMPT_MS = { GET: 10_000, POST: 20_000 };
const FIRST_PAUSE_MS = 50;
/** What a proxy says when the instance behind it has gone. */
const RETRIED = [502, 503, 504];

/**
 * How a client calls.
 *
 * @example
 * createClient(url, { token: process.env.TAILRACE_HTTP_TOKEN, timeoutMs: 5000 });
 */
export interface ClientOptions {
  readonly token?: string;
  /** How long a call may take with all its tries, before it rejects with STATE_UNAVAILABLE. The default is 30 s. */
  readonly timeoutMs?: number;
  readonly fetch?: (url: string, init: RequestInit) => Response | Promise<Response>;
}

export type Query = Readonly<Record<string, string | number | bigint | boolean | undefined>>;
export type Send = <T>(path: string, query?: Query, method?: 'GET' | 'POST') => Promise<T>;

export function sender(urls: readonly string[], options: ClientOptions): Send {
  const { token, timeoutMs = 30_000, fetch: call = fetch } = options;
  if (urls.length === 0 || !urls.every((url) => /^https?:\/\/[^/@]+(\/|$)/.test(url))) {
    throw new TailraceError('INVALID_USAGE', 'A client needs URLs such as http://localhost:8080, without a password.');
  }
  const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
  let preferred = 0;

  return async <T>(path: string, query: Query = {}, method: 'GET' | 'POST' = 'GET'): Promise<T> => {
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    const search = new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)]));
    // The time that an instance is asked to wait comes on top of the time that it has to answer.
    const waitMs = Number(query.wait) || 0;
    const deadline = Date.now() + timeoutMs + waitMs;
    for (let tries = 0, at = preferred; ; tries++, at = (at + 1) % urls.length) {
      let longestPauseMs = 1000;
      let failure: Problem;
      try {
        const signal = AbortSignal.timeout(Math.max(Math.min(deadline - Date.now(), ATTEMPT_MS[method] + waitMs), 1));
        const response = await call(`${urls[at].replace(/\/+$/, '')}${path}?${search}`, { method, headers, signal });
        const text = await response.text();
        if (response.ok) {
          preferred = at;
          return parseExact(text) as T;
        }
        failure = Problem.fromReply(response.status, text);
        longestPauseMs = Number(response.headers.get('retry-after')) * 1000 || longestPauseMs;
      } catch (cause) {
        failure = unavailable(`${urls[at]} did not answer: ${messageOf((cause as Error).cause ?? cause)}`, cause);
      }
      if (!RETRIED.includes(failure.status) || failure.parameter === 'wait') throw failure;
      // Most rebalances are over well before Retry-After. The jitter keeps many callers from coming back together.
      const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** tries, longestPauseMs) * (1 + Math.random() / 4);
      if (Date.now() + pauseMs >= deadline) throw unavailable(failure.message, failure.cause);
      await sleep(pauseMs);
    }
  };
}
