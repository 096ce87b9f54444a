import { compile } from './compiled.ts';
import type { AvroSchema } from './schema.ts';
import { schemaTree, selfContained } from './schema-tree.ts';

type FieldSchemas = { readonly [field: string]: AvroSchema };

type RecordSchema<Name extends string, Fields extends FieldSchemas> = {
  readonly type: 'record';
  readonly name: Name;
  readonly fields: readonly { [Field in keyof Fields & string]: { name: Field; type: Fields[Field] } }[keyof Fields &
    string][];
};

/**
 * A record whose fields have these schemas. Unlike pasting their JSON together, it keeps each one's namespace and
 * defines a type that they share only once.
 *
 * @example
 * const Transfer = recordSchema('bank.Transfer', { from: Account, to: Account, note: ['null', 'string'] });
 */
export function recordSchema<const Name extends string, const Fields extends FieldSchemas>(
  name: Name,
  fields: Fields,
): RecordSchema<Name, Fields> {
  const nodes = Object.entries(fields).map(([name, schema]) => ({ name, type: schemaTree(schema), attributes: {} }));
  return selfContained({ type: 'record', name, fields: nodes, attributes: {} }) as RecordSchema<Name, Fields>;
}

const transactionSchemas: Map<string, AvroSchema> = new Map();

/**
 * The schema of a whole transaction, `{key, transaction, mutations}`, named after the mutation's.
 *
 * @example
 * const output: GenericRecord = { schema: transactionSchema(KeyedTransaction, mutation.schema), value };
 */
export function transactionSchema(transaction: AvroSchema, mutation: AvroSchema): AvroSchema {
  // Callers ask once a record, and a schema that is the same object is not worked out again.
  const pair = `${compile(transaction).serial} ${compile(mutation).serial}`;
  const schema =
    transactionSchemas.get(pair) ??
    recordSchema(derivedName(mutation, 'Transaction'), { key: 'string', transaction, mutations: arrayOf(mutation) });
  transactionSchemas.set(pair, schema);
  return schema;
}

/**
 * The schema of what one key waits for, `{pending_transactions, pending_mutations}`, named after the mutation's.
 *
 * @example
 * const state = { pending: valueState(avro(stateSchema(KeyedTransaction, Mutation), { registry })) };
 */
export function stateSchema(transaction: AvroSchema, mutation: AvroSchema): AvroSchema {
  return recordSchema(derivedName(mutation, 'State'), {
    pending_transactions: arrayOf(transaction),
    pending_mutations: arrayOf(mutation),
  });
}

const arrayOf = (items: AvroSchema): AvroSchema => ({ type: 'array', items });

function derivedName(mutation: AvroSchema, suffix: string): string {
  const tree = schemaTree(mutation);
  return `${'name' in tree ? tree.name : 'Mutation'}${suffix}`;
}
