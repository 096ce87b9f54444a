import { TailraceError } from '../../../errors.ts';
import type { Columns } from '../columns/column.ts';
import type { Metadata, Protocol } from './actions.ts';
import { flatFields, schemaStringOf } from './schema.ts';

/** What is done to a table: each use asks more of it than the one before. */
export type Use = 'read' | 'append' | 'merge';

/** Before protocols listed their features, each version added some. */
const LEGACY_READER_FEATURES: Record<number, string[]> = { 2: ['columnMapping'] };
const LEGACY_WRITER_FEATURES: Record<number, string[]> = {
  3: ['checkConstraints'],
  4: ['changeDataFeed', 'generatedColumns'],
  5: ['columnMapping'],
  6: ['identityColumns'],
};
/** These ask nothing of us, or are checked where the metadata turns them on. */
const HARMLESS_FEATURES = new Set(['appendOnly', 'invariants', 'vacuumProtocolCheck']);

function featuresUpTo(version: number, legacy: Record<number, string[]>): string[] {
  return Object.entries(legacy).flatMap(([since, features]) => (Number(since) <= version ? features : []));
}

function refuseFeatures(location: string, use: Use, features: readonly string[]): void {
  if (features.length === 0) return;
  throw new TailraceError(
    'UNSUPPORTED_FORMAT',
    `Cannot ${use === 'read' ? 'read' : 'write'} the Delta table ${location}: it uses ` +
      `${[...new Set(features)].join(', ')}, which tailrace does not support. Use a table without that.`,
  );
}

export function checkProtocol(location: string, use: Use, protocol: Protocol): void {
  const { minReaderVersion: reader, minWriterVersion: writer } = protocol;
  const needed = [...(reader === 3 ? (protocol.readerFeatures ?? []) : featuresUpTo(reader, LEGACY_READER_FEATURES))];
  if (reader > 3) needed.splice(0, Infinity, `reader version ${reader}`);
  if (use !== 'read' && writer > 7) needed.push(`writer version ${writer}`);
  else if (use !== 'read')
    needed.push(...(writer === 7 ? (protocol.writerFeatures ?? []) : featuresUpTo(writer, LEGACY_WRITER_FEATURES)));
  refuseFeatures(
    location,
    use,
    needed.filter((feature) => !HARMLESS_FEATURES.has(feature)),
  );
}

export function checkMetadata(location: string, use: Use, metadata: Metadata, columns: Columns): void {
  const actual = flatFields(metadata.schemaString);
  const features: string[] = [];
  if (metadata.format.provider !== 'parquet') features.push(`${metadata.format.provider} files`);
  if (metadata.partitionColumns.length > 0) features.push(`partitioning (by ${metadata.partitionColumns.join(', ')})`);
  if (use === 'merge' && metadata.configuration?.['delta.appendOnly']?.toLowerCase() === 'true')
    features.push('delta.appendOnly');
  for (const [name, field] of use === 'read' ? [] : actual) {
    if (field.metadata?.['delta.invariants']) features.push(`delta.invariants (on ${name})`);
    if (!field.nullable) features.push(`NOT NULL (on ${name})`);
  }
  refuseFeatures(location, use, features);

  const wanted = flatFields(schemaStringOf(columns));
  const differences: string[] = [];
  for (const [name, { type }] of wanted) {
    const found = actual.get(name)?.type;
    // A nested field that the table lacks reads as null.
    if (found === type || (!found && use === 'read' && !Object.hasOwn(columns, name))) continue;
    differences.push(found ? `${name} is ${found}, not ${type}` : `it lacks ${name}`);
  }
  // Appended rows leave an unknown column null, but rewriting a file would erase it.
  for (const name of use === 'merge' ? actual.keys() : [])
    if (!wanted.has(name)) differences.push(`it also has ${name}`);
  if (differences.length === 0) return;
  throw new TailraceError(
    'TABLE_MISMATCH',
    `The Delta table ${location} does not have the declared columns: ${differences.slice(0, 5).join('; ')}. ` +
      'Change the declaration or the table, or use a new folder.',
  );
}
