import { expect, onTestFinished } from 'vitest';
import { startEmbedded } from '../../scripts/support/embedded.ts';
import { waitFor } from '../../scripts/support/wait.ts';
import { parseExact } from '../../src/codecs/exact-json.ts';
import { serveHttp } from '../../src/http/server.ts';
import type { Topology } from '../../src/index.ts';
import { EmbeddedBroker } from '../../src/kafka/embedded/broker.ts';
import { committedRecords, load } from '../../src/kafka/embedded/contents.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { served } from '../support/instances.ts';

export const QUICKLY = { intervalMs: 5, timeoutMs: 20_000 };

export async function call(url: string, init?: RequestInit) {
  const response = await fetch(url, init);
  const text = await response.text();
  const { status, headers } = response;
  // biome-ignore lint/suspicious/noExplicitAny: replies are checked by value
  const body: any = headers.get('content-type')?.includes('json') ? parseExact(text) : undefined;
  if (status >= 400) expect(headers.get('content-type')).toBe('application/problem+json');
  return { status, headers, text, body };
}

/** Instances in this process, on one embedded broker, each with its own server. They stop with the test. */
export function application(topology: Topology, topics: Record<string, number>, settings: Record<string, string> = {}) {
  const broker = new EmbeddedBroker();
  for (const [name, partitions] of Object.entries(topics)) broker.ensureTopic(name, partitions);
  const members: Awaited<ReturnType<typeof startEmbedded>>[] = [];

  async function join(options: { token?: string; advertise?: string | null; overrides?: object } = {}) {
    const { token = '', advertise, overrides } = options;
    const http = await serveHttp('0', { token });
    const url = advertise === undefined ? http.url : (advertise ?? undefined);
    const member = await startEmbedded(broker, layOutFor(topology, { settings }), url, {
      commitIntervalMs: 5,
      ...overrides,
    });
    http.attach(member.instance.view);
    members.push(member);
    onTestFinished(() =>
      member.application
        .stop()
        .catch(() => {})
        .finally(http.close),
    );
    const headers = token ? { authorization: `Bearer ${token}` } : undefined;
    const get = (path: string, method = 'GET') => call(http.url + path, { headers, method });
    /** Asks until the reply is as wanted. */
    const until = (
      path: string,
      wanted: (reply: Awaited<ReturnType<typeof get>>) => unknown = ({ status }) => status === 200,
    ) => waitFor(path, () => get(path).then((reply) => Boolean(wanted(reply)) && reply), QUICKLY);
    return { ...member, http, get, until };
  }

  /** Resolves once every instance has tasks, and each task has one instance. */
  function balanced() {
    const counts = () => members.map(({ instance }) => (instance.member?.settled ? served(instance).length : 0));
    const total = () => counts().reduce((sum, count) => sum + count);
    return waitFor('tasks', () => !counts().includes(0) && total() === members[0].instance.plan?.tasks.length, QUICKLY);
  }

  function send(topic: string, values: readonly unknown[], partition = 0) {
    const records = values.map((value) => Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)));
    load(
      broker,
      records.map((value) => ({ topic, partition, key: null, value, headers: [] })),
      Date.now(),
    );
  }

  const written = (topic: string) => [...committedRecords(broker, topic)].map(({ value }) => JSON.parse(String(value)));
  return { broker, join, balanced, send, written };
}
