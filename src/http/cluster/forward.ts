import * as http from 'node:http';
import { messageOf } from '../../errors.ts';
import type { MemberIdentity } from '../../runtime/index.ts';
import { Problem, unavailable } from '../problem.ts';
import { TOKEN_VARIABLE } from '../token.ts';

/** Whoever gets a call here answers from its own state or refuses, so a request is never forwarded twice. */
export const PEER_PATH = '/peer/v1';
/** Names the instance that a call is meant for, since another may have taken over its address. */
export const ADDRESSEE_HEADER = 'tailrace-instance';

export interface Call {
  readonly name: string;
  readonly body: unknown;
  readonly token: string | undefined;
  readonly deadlineMs: number;
}

/** Calls a member of the group at the URL that it advertises. Whatever keeps it from answering is a 503. */
export async function forward<T>({ instanceId, url }: MemberIdentity, call: Call): Promise<T> {
  if (!url) throw unavailable(`The instance ${instanceId} cannot be asked. Start it with --http and --advertise.`);
  try {
    const { status, text } = await post(`${url.replace(/\/+$/, '')}${PEER_PATH}/${call.name}`, instanceId, call);
    if (status === 200) return JSON.parse(text);
    if (status === 401) throw new Error(`it has another ${TOKEN_VARIABLE}`);
    const problem = Problem.fromReply(status, text);
    throw [403, 500, 503].includes(status) ? problem : new Error(`it replied ${status}. Check its --advertise`);
  } catch (cause) {
    if (cause instanceof Problem) throw cause;
    throw unavailable(`The instance at ${url} did not answer: ${messageOf(cause)}.`, cause);
  }
}

/** node:http costs a fraction of what fetch does, keeps connections alive, and follows no redirects. */
async function post(url: string, addressee: string, call: Call): Promise<{ status: number; text: string }> {
  const { request } = url.startsWith('https:') ? await import('node:https') : http;
  const body = JSON.stringify(call.body);
  const headers = {
    [ADDRESSEE_HEADER]: addressee,
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(body),
    ...(call.token ? { authorization: `Bearer ${call.token}` } : {}),
  };
  let timer: NodeJS.Timeout | undefined;
  return new Promise<{ status: number; text: string }>((resolve, reject) => {
    const outgoing = request(url, { method: 'POST', headers }, (incoming) => {
      const chunks: Buffer[] = [];
      incoming.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
      incoming.on('end', () => resolve({ status: incoming.statusCode ?? 0, text: Buffer.concat(chunks).toString() }));
    });
    timer = setTimeout(() => {
      reject(new Error(`no reply in ${call.deadlineMs / 1000} s`));
      outgoing.destroy();
    }, call.deadlineMs);
    outgoing.on('error', reject).end(body);
  }).finally(() => clearTimeout(timer));
}
