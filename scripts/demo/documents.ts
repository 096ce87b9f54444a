import { readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { assembleDocuments } from '../../src/cdc/index.ts';
import { defineTopology, json, to, topic } from '../../src/index.ts';
import { waitFor } from '../support/wait.ts';
import { MARKERS, ordersTruth, TOPICS } from './capture.ts';
import { bold, describeReply, green, heading, show } from './print.ts';
import type { Stage } from './stage.ts';
import { orders } from './view.ts';

const OUTPUT = 'documents';

interface OrderDocument {
  readonly order_id: number;
  readonly total_amount: string;
  readonly shipping: { readonly carrier: string | null } | null;
  readonly items: readonly { readonly item_amount: string }[];
}

const topology = defineTopology({ name: 'documents' }, () => [
  assembleDocuments(orders, {
    format: 'debezium-postgres',
    topics: TOPICS,
    markers: MARKERS,
    audit: `${OUTPUT}.audit`,
    versions: 'all',
  }).pipe(to(topic(OUTPUT, { key: json(), value: json(), partitions: 1 }))),
]);

/** Runs a view over all that the stage was sent, and throws unless its documents are the database's. */
export async function showDocuments(stage: Stage): Promise<void> {
  heading('7. A view turns the same records into documents');
  const source = readFileSync(new URL('view.ts', import.meta.url), 'utf8');
  show(source.slice(source.indexOf('const shipping')).replace('export ', ''));

  const expected = finalDocuments();
  const { client, close } = await stage.alsoRun(topology);
  try {
    const store = client.store<object, OrderDocument>(OUTPUT);
    await waitFor("the documents to equal the database's rows", async () => {
      const stored: OrderDocument[] = [];
      for await (const { value } of store.scan()) stored.push(value);
      return isDeepStrictEqual(
        stored.sort((a, b) => a.order_id - b.order_id),
        expected,
      );
    });
    const versions = stage.written(OUTPUT).flatMap((text): OrderDocument[] => JSON.parse(text) ?? []);
    if (!versions.every(isWhole)) throw new Error('A document shows half a transaction.');
    show(`${green('✔')} ${versions.length} versions were written, each with a total that is the sum of its items.`);
    show(`${green('✔')} The store ends with ${expected.length} orders, equal to Postgres's tables.`, '');

    const hasNoVoucher = ({ items }: OrderDocument): boolean => items.every((item) => Number(item.item_amount) > 0);
    const shipped = expected.find((order) => order.shipping?.carrier && order.items.length > 1 && hasNoVoucher(order));
    const key = { order_id: shipped?.order_id };
    show(bold(`GET /v1/stores/${OUTPUT}/${JSON.stringify(key)}`), describeReply((await store.get(key))?.value ?? {}));
  } finally {
    await close();
  }
}

/** The database keeps this true at every commit, and breaks it within most transactions. */
function isWhole({ total_amount, shipping, items }: OrderDocument): boolean {
  const units = (decimal: string): bigint => BigInt(decimal.replace('.', ''));
  return shipping !== null && units(total_amount) === items.reduce((sum, item) => sum + units(item.item_amount), 0n);
}

/** From the tables as Postgres held them when the recording ended. */
function finalDocuments(): OrderDocument[] {
  const { tables } = ordersTruth();
  const sorted = (table: string, id: string) => tables[table].toSorted((a, b) => Number(a[id]) - Number(b[id]));
  return sorted('orders', 'order_id').map(({ order_id, order_status, total_amount }) => {
    const [{ carrier, delivery_status }] = tables.order_details.filter((row) => row.order_id === order_id);
    const items = sorted('order_line_items', 'line_item_id')
      .filter((row) => row.order_id === order_id)
      .map(({ product_id, item_amount }) => ({ product_id, item_amount }));
    return { order_id: Number(order_id), order_status, total_amount, shipping: { carrier, delivery_status }, items };
  });
}
