import type { Stack } from './servers.ts';

const SALES_TOPICS = ['orders', 'order_details', 'order_line_items'].map((table) => `sales.public.${table}`).join();

/** Where the servers are, and what to try on them. Output and state go under `scratch`. */
export function guide(stack: Stack, scratch: string): string {
  const { kafka, postgres, connect, apicurio, mongodb, opensearch, sales, shop, target } = stack;
  const run = (topology: string): string =>
    `node bin/tailrace.js run ${topology} --brokers ${kafka.bootstrap} --state-dir ${scratch}/${topology}`;
  const salesSettings = `--set format=debezium-postgres --set markers=sales.transaction \\
    --set topics=${SALES_TOPICS} \\
    --set registry=${apicurio.url}`;
  return `
Kafka          ${kafka.bootstrap}
Postgres       ${sales.url} (process ${postgres.pid}), captured as Avro
               ${shop.url}, captured as JSON
               ${target.url}, empty
Kafka Connect  ${connect.url} (process ${connect.pid})
Apicurio       ${apicurio.url}
MongoDB        ${mongodb.uri} (process ${mongodb.pid})
OpenSearch     ${opensearch.url} (process ${opensearch.pid})

Whole transactions, in commit order, with a dashboard:
  ${run('transactions')} --http 127.0.0.1:8080 \\
    ${salesSettings}
  kcat -C -b ${kafka.bootstrap} -t transactions

Orders into Delta Lake, as history and as they are now:
  ${run('orders')} --set delta=${scratch}/order_stream \\
    ${salesSettings}
  ${run('orders-current')} \\
    --set from=${scratch}/order_stream --set into=${scratch}/orders_current

Users with their orders into MongoDB:
  ${run('users-orders')} \\
    --set mongodb-uri=${mongodb.uri} --set deletes=apply

Consistent documents from a view, straight from Postgres into all three sinks:
  ${run('documents')} \\
    --set view=scripts/stack/users.json --set url=${shop.url} \\
    --set search-url=${opensearch.url} --set mongodb-uri=${mongodb.uri} \\
    --set into-postgres=${target.url}
  curl '${opensearch.url}/documents/_search?size=1&pretty'

Kill Postgres, Kafka Connect, MongoDB or OpenSearch, and it is started again. Ctrl-C stops everything and deletes its data.
`;
}
