import { z } from 'zod';
import type { Unfinished } from '../../cdc/queries/standing.ts';
import { encodeKey } from '../../runtime/index.ts';
import type { Cluster } from '../cluster/cluster.ts';
import { readCursor, writeCursor } from '../cursor.ts';
import { Verbatim } from '../json.ts';
import { notFound, Problem } from '../problem.ts';
import { cursorParameter, pageSize, route } from '../route.ts';
import { type Assembly, assembliesOf } from './assemblies.ts';
import {
  askBacklog,
  askPending,
  askStanding,
  firstInLine,
  oldestFirst,
  orderQuarantine,
  pendingPosition,
} from './questions.ts';
import { type TransactionStatus, transactionList, transactionStatus } from './schemas.ts';

const assemblyName = z
  .string()
  .optional()
  .describe('Which assembly, if the topology has several. By default, the first.');
const oneTransaction = z.object({ id: z.string(), assembly: assemblyName });
const UNKNOWN = 'Nothing of the transaction has come, or it finished too long ago.';

export const listTransactions = route({
  id: 'listTransactions',
  path: '/v1/transactions',
  summary: 'List the pending transactions, oldest first',
  parameters: z.object({
    state: z.literal('pending', { error: "must be 'pending'. Others are asked for by their id" }).default('pending'),
    limit: pageSize(100),
    cursor: cursorParameter,
    assembly: assemblyName,
  }),
  reply: transactionList,
  refusals: { 404: 'The topology assembles no transactions.' },
  async answer({ limit, cursor, assembly }, cluster) {
    const { name, collector, releaser } = findAssembly(cluster, assembly);
    const after = readCursor(cursor, name, pendingPosition);
    const [tasks, backlog] = await Promise.all([
      cluster.askAll(askPending, collector, { after, limit: limit + 1 }),
      releaser && cluster.askOne(askBacklog, releaser, 0, null),
    ]);
    const merged = tasks.flatMap(({ items }) => items).sort(oldestFirst);
    const blocker = releaser ? firstInLine(tasks.map(({ first }) => first)) : null;
    const last = merged[limit - 1];
    return {
      items: merged.slice(0, limit).map((item) => presentPending(item, blocker, cluster)),
      next: merged.length > limit ? writeCursor(name, { since: last.since, id: last.id }) : null,
      total: tasks.reduce((sum, { total }) => sum + total, 0),
      blocker: blocker && presentPending(blocker, blocker, cluster),
      waiting: backlog?.waiting ?? 0,
      waitingForSnapshot: backlog?.gated ?? false,
    };
  },
});

export const getTransaction = route({
  id: 'getTransaction',
  path: '/v1/transactions/{id}',
  summary: 'Tell where a transaction stands, and what it waits for',
  parameters: oneTransaction,
  reply: transactionStatus,
  refusals: { 404: UNKNOWN },
  answer: ({ id, assembly }, cluster) => statusOf(id, findAssembly(cluster, assembly), cluster),
});

export const quarantineTransaction = route({
  id: 'quarantineTransaction',
  method: 'post',
  path: '/v1/transactions/{id}/quarantine',
  summary: 'Audit what has come of a pending transaction, and move on. Answers once that is committed',
  parameters: oneTransaction,
  reply: transactionStatus,
  refusals: { 403: 'No token is configured.', 404: UNKNOWN, 409: 'The transaction is whole.' },
  async answer({ id, assembly: name }, cluster) {
    const assembly = findAssembly(cluster, name);
    await cluster.askOne(orderQuarantine, assembly.collector, encodeKey(assembly.collector, id), id);
    const status = await statusOf(id, assembly, cluster);
    if (status.state === 'quarantined') return status;
    throw new Problem(409, `The transaction ${id} is ${status.state}, and has not been quarantined.`);
  },
});

function findAssembly({ instance }: Cluster, wanted: string | undefined): Assembly {
  const all = assembliesOf(instance.layout.nodes);
  const assembly = all.find(({ name }) => name === (wanted ?? name));
  if (assembly) return assembly;
  const known = all.map(({ name }) => name).join(', ');
  throw notFound(
    'assembly',
    known ? `The topology's assemblies are ${known}.` : 'The topology assembles no transactions.',
  );
}

async function statusOf(id: string, { collector, releaser }: Assembly, cluster: Cluster): Promise<TransactionStatus> {
  const { standing, changes } = await cluster.askOne(askStanding, collector, encodeKey(collector, id), id);
  if (!standing) throw notFound('id', `The transaction ${JSON.stringify(id)} is not known. ${UNKNOWN}`);
  const { stage, number } = standing;
  const findBlocker = async (): Promise<Unfinished | null> =>
    releaser && number !== null
      ? firstInLine((await cluster.askAll(askPending, collector, { limit: 0 })).map(({ first }) => first))
      : null;
  if (stage === 'pending') {
    const arrived = changes.map((change) => new Verbatim(change));
    return { ...presentPending(standing, await findBlocker(), cluster), changes: arrived };
  }

  const counts = { expected: null, received: null, ageMs: null };
  if (stage === 'quarantined') return { id, state: stage, ...counts };
  const next = releaser ? (await cluster.askOne(askBacklog, releaser, 0, null)).next : Number.POSITIVE_INFINITY;
  if (Number(number) < next) return { id, state: 'emitted', ...counts };
  return { id, state: 'waiting', ...counts, heldUpBy: aheadOf(number, await findBlocker()) };
}

function aheadOf(number: number | null, blocker: Unfinished | null): string | undefined {
  return blocker && number !== null && Number(blocker.number) < number ? blocker.id : undefined;
}

function presentPending(item: Unfinished, blocker: Unfinished | null, { instance }: Cluster): TransactionStatus {
  const { id, number, since, expected, received, detail } = item;
  const shortfalls = Object.entries(expected ?? {}).map(([table, count]) => [table, count - received[table]] as const);
  return {
    id,
    state: 'pending',
    expected,
    received,
    ageMs: Math.max(instance.env.clock.now() - since, 0),
    since: new Date(since).toISOString(),
    missing: expected && Object.fromEntries(shortfalls.filter(([, count]) => count > 0)),
    detail,
    blocking: blocker?.id === id,
    heldUpBy: aheadOf(number, blocker),
  };
}
