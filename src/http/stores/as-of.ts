import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import type { Progress } from '../../cdc/notice.ts';
import type { Finished, Unfinished } from '../../cdc/queries/standing.ts';
import { SHARED_KEY } from '../../dsl/processor.ts';
import type { Store } from '../../dsl/stores.ts';
import { encodeKey } from '../../runtime/index.ts';
import type { Cluster } from '../cluster/cluster.ts';
import { DEFAULT_WAIT_MS, MAX_WAIT_MS } from '../cluster/deadline.ts';
import { malformed, Problem, unavailable } from '../problem.ts';
import { type Assembly, setupOf } from '../transactions/assemblies.ts';
import { askStanding } from '../transactions/questions.ts';
import { readEntry } from './questions.ts';
import { holdOf, type ViewStores, viewOf } from './views.ts';

// Lets a caller read its own writes from a view, by waiting until the view's committed progress has passed them.

const FIRST_PAUSE_MS = 5;
const LONGEST_PAUSE_MS = 100;
const MAX_WAITING = 1024;
const waiting = new WeakMap<Cluster, number>();

const waitError = `must be a whole number of milliseconds, up to ${MAX_WAIT_MS}`;

export const asOfParameters = {
  transaction: z
    .string()
    .min(1, { error: 'must be the id of a transaction' })
    .optional()
    .describe('For a view: wait until it has this transaction. For Postgres, `pg_current_xact_id()`.'),
  position: z
    .string()
    .regex(/^(\d{1,40}|[\da-fA-F]{1,8}\/[\da-fA-F]{1,8})$/, { error: 'must be an LSN such as 0/16B3748, or digits' })
    .optional()
    .describe('For a view: wait until it has the log up to here. With `transaction`, either is enough.'),
  wait: z.coerce
    .number({ error: waitError })
    .refine((ms) => Number.isInteger(ms) && ms >= 0 && ms <= MAX_WAIT_MS, { error: waitError })
    .default(DEFAULT_WAIT_MS)
    .meta({ type: 'integer', minimum: 0, maximum: MAX_WAIT_MS, description: 'The longest wait, in milliseconds.' }),
};

export type AsOf = z.output<z.ZodObject<typeof asOfParameters>>;

export function viewBehind({ instance }: Cluster, store: Store, { transaction }: AsOf): ViewStores {
  const view = viewOf(instance, store);
  if (view) return view;
  throw malformed(transaction ? 'transaction' : 'position', `parameter is for views, and '${store.name}' is not one`);
}

/** Gives what `read` finds once the view has come that far. A task that is moving only uses up time. */
export async function readAsOf<T>(cluster: Cluster, view: ViewStores, asOf: AsOf, read: () => Promise<T>): Promise<T> {
  const others = waiting.get(cluster) ?? 0;
  if (others >= MAX_WAITING) throw unavailable(`${MAX_WAITING} reads are waiting for a view already.`);
  waiting.set(cluster, others + 1);
  const deadline = performance.now() + asOf.wait;
  try {
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(pauseMs * 1.5, LONGEST_PAUSE_MS)) {
      let problem: Problem;
      try {
        const shortfall = await shortfallOf(cluster, view, asOf);
        if (shortfall === undefined) return await read();
        problem = new Problem(504, `The view has not come that far in ${asOf.wait} ms. ${shortfall}`, {
          parameter: 'wait',
        });
      } catch (error) {
        if (!(error instanceof Problem && error.status === 503) || cluster.instance.stopping) throw error;
        problem = error;
      }
      const leftMs = deadline - performance.now();
      if (leftMs <= 0) throw problem;
      await sleep(Math.min(pauseMs, leftMs));
    }
  } finally {
    waiting.set(cluster, (waiting.get(cluster) as number) - 1);
  }
}

/** In words, why the view is not there yet. Undefined if it is. */
async function shortfallOf(cluster: Cluster, view: ViewStores, asOf: AsOf): Promise<string | undefined> {
  const { transaction, position } = asOf;
  // A hold comes first, since the progress then goes right up to it.
  const hold = await cluster.askOne(readEntry, view.withheld.node, 0, holdOf(view));
  // Progress comes next: a transaction that it has passed is sure to be known by then, if it was quarantined.
  const progress = await progressOf(cluster, view.progress);
  const standing = transaction === undefined ? undefined : await standingOf(cluster, view.assembly, transaction);
  if (standing?.stage === 'quarantined') {
    const detail = `The transaction ${transaction} was quarantined, so the view does not have it. See /v1/audit.`;
    throw new Problem(409, detail, { parameter: 'transaction' });
  }
  if (progress && standing?.stage !== 'pending') {
    if (standing && Number(standing.number) < progress.count) return undefined;
    if (position && progress.position && numberOf(position) <= BigInt(progress.position)) return undefined;
  }

  if (hold && 'value' in hold) {
    const parameter = transaction === undefined ? 'position' : 'transaction';
    throw new Problem(409, `The view holds at a gap. ${JSON.parse(hold.value)}`, { parameter });
  }
  if (standing?.stage === 'pending') return `The transaction is pending: ${standing.detail}.`;
  if (!progress) return 'It has yet to finish its snapshot.';
  if (standing) return 'The transaction is whole. The view is behind, or waits for an earlier one.';
  if (!position) {
    return "Nothing of the transaction has come. If it changed no captured table, nothing will: give 'position' too.";
  }
  return progress.position === null
    ? "Its format has no positions: give 'transaction'."
    : `It is at position ${progress.position}. Only a captured change or a heartbeat moves that.`;
}

async function progressOf(
  cluster: Cluster,
  { node, storedName }: Store,
): Promise<Omit<Progress, 'notice'> | undefined> {
  const found = await cluster.askOne(readEntry, node, 0, {
    store: storedName,
    key: SHARED_KEY,
    selection: { limit: 1 },
  });
  return found && 'value' in found ? JSON.parse(found.value) : undefined;
}

async function standingOf(
  cluster: Cluster,
  { collector }: Assembly,
  given: string,
): Promise<Unfinished | Finished | null> {
  // Postgres gives its callers 64 bits, of which its log has the lower 32.
  const isXid = setupOf(collector).format === 'debezium-postgres' && /^\d{1,20}$/.test(given);
  const id = isXid ? String(BigInt.asUintN(32, BigInt(given))) : given;
  return (await cluster.askOne(askStanding, collector, encodeKey(collector, id), id)).standing;
}

function numberOf(position: string): bigint {
  const [high, low] = position.split('/');
  return BigInt(low === undefined ? high : `0x${high}${low.padStart(8, '0')}`);
}
