import { setTimeout as sleep } from 'node:timers/promises';
import { partitionsOf } from '../../src/kafka/partition-name.ts';
import type { PartitionOffset } from '../../src/kafka/port.ts';
import type { Line } from '../support/recordings.ts';
import { isChange, MARKERS, onLap, ordersCapture, type Recorded, TOPICS } from './capture.ts';
import { bold, cyan, dim, green, show, yellow } from './print.ts';
import { OUTPUT, type Stage } from './stage.ts';

export const TIMEOUT_MS = 15_000;
const PAUSE_MS = 200;
/** Counted in transactions: how often something goes wrong, when it first does, and how late a late change is. */
const [MISHAP_EVERY, FIRST_MISHAP, LATE_BY] = [100, 10, 50];

/** Sends the recording round and round, with a mishap now and then, until `signal` aborts. */
export async function serve(stage: Stage, signal: AbortSignal): Promise<void> {
  const { snapshot, transactions } = ordersCapture();
  const overdue = new Map<number, { id: string; line: Line }>();
  const trim = trimmer(stage);
  console.log(`The dashboard is at ${bold(`${stage.url}/`)}\n${dim('Ctrl-C stops the demo.')}\n`);
  stage.send(snapshot);

  for (let step = 0; !signal.aborted; step++) {
    const transaction = onLap(transactions[step % transactions.length], Math.floor(step / transactions.length));
    const withheld = step % MISHAP_EVERY === FIRST_MISHAP ? transaction.lines.findLast(isChange) : undefined;
    stage.send(transaction.lines.filter((line) => line !== withheld));
    if (withheld) {
      const lost = Math.floor(step / MISHAP_EVERY) % 3 === 1;
      if (!lost) overdue.set(step + LATE_BY, { id: transaction.id, line: withheld });
      announce(stage, transaction, withheld, lost);
    }
    const due = overdue.get(step);
    if (due) {
      overdue.delete(step);
      stage.send([due.line]);
      show(`${green('✔')} The last change of ${cyan(due.id)} has come, and the output moves again.`);
    }
    if (step % transactions.length === 0) await trim();
    await sleep(PAUSE_MS);
  }
}

function announce(stage: Stage, { id }: Recorded, withheld: Line, lost: boolean): void {
  const fate = lost ? `lost, so it will be quarantined some time after ${TIMEOUT_MS / 1000} s` : 'late';
  show(`${yellow('…')} A change of ${cyan(id)} is ${fate}. ${dim(`${stage.url}/v1/transactions/${id}`)}`);
  if (lost) return;
  stage.send([{ ...withheld, payload: withheld.payload?.slice(0, 60) ?? null }]);
  show(`${yellow('✘')} A record on ${withheld.topic} is cut short, and goes to the audit topic.`);
}

/** The broker is in memory, so each call deletes what it already had at the call before. */
function trimmer({ instance }: Stage): () => Promise<void> {
  const { admin } = instance.env.driver;
  const places = [...TOPICS, MARKERS, OUTPUT].flatMap((topic) =>
    partitionsOf(topic, instance.plan?.topic(topic).partitions ?? 0),
  );
  let old: PartitionOffset[] = [];
  return async () => {
    await admin.deleteRecords(old);
    const ends = await admin.listOffsets(places, 'end');
    old = places.map((place, i) => ({ ...place, offset: ends[i] }));
  };
}
