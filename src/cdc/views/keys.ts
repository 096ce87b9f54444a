import type { TailraceError } from '../../index.ts';
import { isSameList, START_AFRESH } from './catalog.ts';
import type { Table } from './layout.ts';
import { type Image, imageOf, type RawChange } from './records.ts';
import { badView, type Node } from './tree.ts';
import { canonical, tupleOf } from './values.ts';

const NAME_THE_KEY = 'Give it a primary key, or name the columns that tell its rows apart in `key`.';

/** A key that is plain text, as GoldenGate's, is taken for the first column with that value. Each change checks that. */
export function inferKey({ table, key }: RawChange, after: Image, node: Node): readonly string[] {
  if (key === 'null') throw badView(node, `the table ${table} has no key. ${NAME_THE_KEY}`);
  if (typeof key !== 'string') return key.names;
  const at = after.values.findIndex((value) => canonical(value) === canonical(key));
  if (at >= 0) return [after.names[at]];
  throw badView(
    node,
    `no column of ${table} has the value of its record's key, ${key}. Name the key's columns in \`key\`.`,
  );
}

/** The id of the row in an image, if that has the whole key. */
export function idIn(table: Table, image: Image | undefined): string | undefined {
  return (
    image &&
    tupleOf(
      image.values,
      table.idColumns.map((column) => image.names.indexOf(column)),
    )
  );
}

/** The id of the row that a delete is about. */
export function deletedId(table: Table, change: RawChange): string {
  const { key, before } = change;
  const byText = typeof key === 'string' && !table.hasDeclaredKey ? canonical(key) : undefined;
  const id = (typeof key === 'string' ? undefined : idIn(table, key)) ?? idIn(table, imageOf(before)) ?? byText;
  return checked(table, change, id);
}

/** The id of a row as a change leaves it. Under a change of key, the record's may be that of `oldId`. */
export function newId(table: Table, change: RawChange, after: Image, oldId: string | undefined): string {
  return checked(table, change, idIn(table, after) ?? oldId, oldId);
}

function checked(table: Table, { key }: RawChange, id: string | undefined, oldId?: string): string {
  if (id === undefined) throw keyMistake(table, 'a change has no value for it');
  if (table.hasDeclaredKey) return id;
  if (typeof key !== 'string' ? isSameList(key.names, table.stored.key) : [id, oldId].includes(canonical(key) ?? ''))
    return id;
  throw keyMistake(table, `a change has the key ${typeof key === 'string' ? key : key.names.join(', ')}`);
}

function keyMistake({ stored, uses }: Table, problem: string): TailraceError {
  const fix = `If those columns do tell its rows apart, name them in \`key\`. If others do, name those, and ${START_AFRESH}.`;
  return badView(
    uses[0].node,
    `the rows of ${stored.name} are kept under the key ${stored.key.join(', ')}, but ${problem}. ${fix}`,
  );
}
