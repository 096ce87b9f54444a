import { defineTopology, json, keyBy, setting, sideOutput, source, text, to, topic } from 'tailrace';
import { avro, type GenericRecord, genericAvro, schemaRegistry, toSpecific, transactionSchema } from 'tailrace/avro';
import { collect, KeyedTransaction } from './delta-updates/collect.ts';

const settings = {
  registry: setting.text("The schema registry's base URL.", { secret: true, example: 'http://localhost:8081' }),
  transactions: setting.text('The topic of transactions.', { default: 'transactions' }),
  mutations: setting.text('The topic of mutations.', { default: 'mutations' }),
  output: setting.text('The topic to write.', { default: 'delta-updates' }),
  timeout: setting.duration('How long a transaction may stay incomplete.', { default: '10m' }),
  remember: setting.duration('How long after its end a re-sent transaction is recognised.', { default: '1d' }),
};

/** Joins each key's transactions with the mutations that they list, whatever the mutations' schema. */
export default defineTopology({ name: 'delta-updates', settings }, (given) => {
  const registry = schemaRegistry(given.registry);
  const mutationCodec = genericAvro({ registry, required: ['key', 'xid', 'id'] });
  const audits = sideOutput<object>();

  const transactionTopic = topic(given.transactions, { value: avro(KeyedTransaction, { registry }) });
  const transactions = source(transactionTopic, { unreadable: audits }).pipe(
    keyBy('transactions-by-key', ({ key }) => key, { key: text, value: avro(KeyedTransaction) }),
  );
  const mutationTopic = topic(given.mutations, { value: mutationCodec });
  const mutations = source(mutationTopic, { unreadable: audits }).pipe(
    keyBy('mutations-by-key', ({ value }) => String(value.key), { key: text, value: mutationCodec }),
  );

  function combine(transaction: KeyedTransaction, records: readonly GenericRecord[]): GenericRecord {
    const schemas = records.map(({ schema }) => schema);
    const newest = registry.newest(`${given.mutations}-value`, schemas);
    return {
      schema: transactionSchema(KeyedTransaction, newest),
      value: { key: transaction.key, transaction, mutations: records.map((record) => toSpecific(record, newest)) },
    };
  }

  return [
    collect(transactions, mutations, { ...given, mutationCodec, audits, combine }).pipe(
      to(topic(given.output, { key: text, value: genericAvro({ registry }) })),
    ),
    audits.pipe(to(topic(`${given.output}.audit`, { value: json<object>() }))),
  ];
});
