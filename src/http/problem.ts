import { STATUS_CODES } from 'node:http';
import { type ErrorCode, TailraceError } from '../errors.ts';

const CODES: Readonly<Record<number, ErrorCode>> = {
  400: 'INVALID_USAGE',
  401: 'ACCESS_DENIED',
  403: 'ACCESS_DENIED',
  503: 'STATE_UNAVAILABLE',
  504: 'STATE_UNAVAILABLE',
};

/** A request that gets no answer. It is thrown, sent as RFC 9457 has it, and thrown again by whoever asked. */
export class Problem extends TailraceError {
  readonly status: number;
  /** The part of the request that is malformed, or that names nothing. */
  readonly parameter: string | undefined;

  /** Further members of the body. */
  readonly #members: object | undefined;

  constructor(status: number, detail: string, options: ErrorOptions & { parameter?: string; members?: object } = {}) {
    super(CODES[status] ?? 'QUERY_FAILED', detail, options);
    this.status = status;
    this.parameter = options.parameter;
    this.#members = options.members;
  }

  /** The body may be a proxy's, and not ours. */
  static fromReply(status: number, body: string): Problem {
    try {
      const { detail, parameter } = JSON.parse(body);
      if (typeof detail === 'string') return new Problem(status, detail, { parameter });
    } catch {}
    return new Problem(status, `The reply was ${status} ${STATUS_CODES[status] ?? ''}.`);
  }

  toResponse(): Response {
    const { status, message: detail, parameter } = this;
    const headers = new Headers({ 'content-type': 'application/problem+json' });
    if (status === 503) headers.set('retry-after', '1');
    if (status === 401) headers.set('www-authenticate', 'Bearer');
    return new Response(JSON.stringify({ title: STATUS_CODES[status], status, detail, parameter, ...this.#members }), {
      status,
      headers,
    });
  }
}

export function malformed(parameter: string, why: string): Problem {
  return new Problem(400, `The ${parameter} ${why}.`, { parameter });
}

export function notFound(parameter: string, detail: string): Problem {
  return new Problem(404, detail, { parameter });
}

export function unavailable(detail: string, cause?: unknown): Problem {
  return new Problem(503, detail, { cause });
}
