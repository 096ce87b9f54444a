import { canonical } from '../../cdc/views/values.ts';
import type { Catalog, ForeignKey } from './catalog.ts';
import { valueTypeOf } from './value-types.ts';

/** A way in which a view, which compares values as they are written, would not match the rows that Postgres does. */
export interface Flaw {
  /** Whether it would match none at all. */
  readonly fatal: boolean;
  readonly detail: string;
}

export function flawOf({ from, to, columns }: ForeignKey, types: Catalog['types']): Flaw | undefined {
  let doubt: Flaw | undefined;
  for (const [fromName, toName] of columns) {
    const own = from.columns.find(({ name }) => name === fromName);
    const other = to.columns.find(({ name }) => name === toName);
    if (!own || !other)
      return { fatal: true, detail: 'The foreign key has a generated column, which Postgres does not log.' };

    const [left, right] = [own, other].map((column) => valueTypeOf(column, types));
    const pair = `${fromName} and ${toName}`;
    if (canonical(left.sample) !== canonical(right.sample))
      return { fatal: true, detail: `The types of ${pair} spell equal values differently, so rows would not match.` };

    const names = [left.base?.name, right.base?.name];
    const padsAlike = names[0] === names[1] && left.base?.modifier === right.base?.modifier;
    const ignored = names.includes('citext')
      ? 'letter case'
      : names.includes('bpchar') && !padsAlike && 'trailing spaces';
    if (ignored) doubt = { fatal: false, detail: `Postgres ignores ${ignored} in ${pair}, and a view does not.` };
  }
  return doubt;
}
