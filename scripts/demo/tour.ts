import { isDeepStrictEqual } from 'node:util';
import type { Line } from '../support/recordings.ts';
import { waitFor } from '../support/wait.ts';
import { isChange, ordersCapture, ordersTruth, type Recorded } from './capture.ts';
import { showDocuments } from './documents.ts';
import {
  bold,
  cyan,
  describeRecord,
  describeReply,
  describeTransaction,
  dim,
  green,
  heading,
  show,
  yellow,
} from './print.ts';
import { OUTPUT, type Stage } from './stage.ts';

/** How many transactions the first act shows, and how many queue up in the second. */
const [SHOWN, BEHIND] = [2, 4];

/** Sends the capture once, tells what happens, and throws unless the output is what the database committed. */
export async function tour(stage: Stage): Promise<void> {
  const { snapshot, transactions } = ordersCapture();
  const [stuck, ...later] = transactions.slice(SHOWN);
  const missing = stuck.lines.findLast((line) => isChange(line) && line.topic.endsWith('items')) as Line;
  console.log(`${bold('tailrace')} puts a database's transactions back together.`);
  console.log(dim('This is the real runtime on its embedded broker, fed a recording of Postgres through Debezium.'));

  stage.send(snapshot);
  await showAssembly(stage, transactions.slice(0, SHOWN));
  await showHoldUp(stage, stuck, missing, later.slice(0, BEHIND));

  heading('5. The change turns up, and all go out in commit order');
  stage.send([missing]);
  const released = await untilDelivered(stage, SHOWN + 1 + BEHIND);
  show(
    released
      .slice(SHOWN)
      .map((json) => `${green('✔')} ${cyan(JSON.parse(json).id)}`)
      .join('  '),
  );

  heading('6. The rest of the recording');
  stage.send(later.slice(BEHIND).flatMap(({ lines }) => lines));
  checkAgainstDatabase(await untilDelivered(stage, transactions.length), stage.written(`${OUTPUT}.audit`));
  await showDocuments(stage);
  console.log(`\nTo watch assembly in a browser: ${bold('npm run demo -- --serve')}`);
  console.log(`To do this with your own Postgres: ${bold('docs/documents.md')}`);
}

async function showAssembly(stage: Stage, transactions: readonly Recorded[]): Promise<void> {
  const lines = transactions.flatMap((transaction) => transaction.lines);
  heading(`1. Debezium scatters ${transactions.length} transactions over topics and partitions`);
  show(...lines.toSorted((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition).map(describeRecord));
  stage.send(lines);

  heading('2. tailrace writes each as one record, with its changes in order');
  show(...(await untilDelivered(stage, transactions.length)).map(describeTransaction));
}

async function showHoldUp(stage: Stage, stuck: Recorded, missing: Line, behind: readonly Recorded[]): Promise<void> {
  heading(`3. One change of transaction ${stuck.id} goes missing`);
  show(`${yellow('✘')} ${describeRecord(missing)}`);
  stage.send([stuck, ...behind].flatMap(({ lines }) => lines).filter((line) => line !== missing));
  await waitFor('all that was sent to be read', async () => {
    const [status, ...others] = await Promise.all([stuck, ...behind].map(({ id }) => stage.client.transaction(id)));
    const lacksOne = String(Object.values(status?.missing ?? {})) === '1';
    return lacksOne && others.every((other) => other?.state === 'waiting');
  });
  const count = delivered(stage).length;
  show('', `${behind.length} whole transactions arrive behind it, and the output stays at ${count}.`);

  heading('4. Any instance can say why');
  for (const { id } of [stuck, behind[0]]) {
    const { changes: _changes, since: _since, ...reply } = (await stage.client.transaction(id)) ?? {};
    show(bold(`GET /v1/transactions/${id}`), describeReply(reply));
  }
}

/** Without the snapshot's rows, which belong to no transaction. */
function delivered(stage: Stage): string[] {
  return stage.written(OUTPUT).filter((json) => JSON.parse(json).id !== null);
}

async function untilDelivered(stage: Stage, count: number): Promise<string[]> {
  await waitFor(`${count} transactions`, () => delivered(stage).length >= count);
  return delivered(stage);
}

function checkAgainstDatabase(output: readonly string[], audited: readonly string[]): void {
  const { commits } = ordersTruth();
  const written = output.map((json) => {
    const { id, changes } = JSON.parse(json);
    return { id, changes: changes.map(({ op, table }: { op: string; table: string }) => `${op} ${table}`) };
  });
  if (!isDeepStrictEqual(written, commits) || audited.length > 0) {
    throw new Error(`The output is not what the database committed. ${audited.length} records were audited.`);
  }
  const changes = written.flatMap((commit) => commit.changes).length.toLocaleString('en-US');
  show(`${green('✔')} ${written.length} transactions with ${changes} changes, exactly as Postgres committed them.`);
  show(`${green('✔')} Nothing in the audit topic.`);
}
