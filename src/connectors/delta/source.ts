import type { Observable } from 'rxjs';
import { TailraceError } from '../../errors.ts';
import { fromSource, type SourceContext, type SourceReader } from '../../index.ts';
import type { Columns, Row } from './columns/column.ts';
import type { DeltaEntry } from './entry.ts';
import type { Position } from './reader.ts';
import type { DeltaSourceOptions } from './source-options.ts';
import { localStorage } from './storage/local.ts';

/**
 * The rows that are appended to a Delta table, once each and in commit order. Compaction repeats nothing.
 *
 * @example
 * fromDelta({ name: 'history', path: '/data/ledger', columns }).pipe(map(({ row }) => row), to(payments));
 */
export function fromDelta<C extends Columns>(options: DeltaSourceOptions<C>): Observable<DeltaEntry<Row<C>>> {
  const { name, columns, orderBy, target } = options;
  const storage = localStorage(options.path);
  if (orderBy !== undefined && ['struct', 'array', 'map', undefined].includes(columns[orderBy]?.shape.kind)) {
    throw new TailraceError('INVALID_TOPOLOGY', `orderBy must name one of the scalar columns, not '${orderBy}'.`);
  }
  if (target && localStorage(target.path).location === storage.location) {
    throw new TailraceError('INVALID_SETTING', `The Delta table ${storage.location} cannot be merged into itself.`);
  }
  async function open(
    position: Position | undefined,
    context: SourceContext,
  ): Promise<SourceReader<DeltaEntry<Row<C>>, Position>> {
    const { openReader } = await import('./reader.ts');
    return openReader(storage, options, position, context);
  }
  return fromSource({ name, open });
}
