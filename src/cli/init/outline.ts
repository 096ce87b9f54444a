import type { Catalog, ForeignKey, Table } from './catalog.ts';
import { flawOf } from './flaws.ts';

/** A table's place in a view. */
export interface Branch {
  readonly table: Table;
  readonly embeds: Embed[];
  /** Whether it does nothing but link its parent to its one embed, which then takes its place. */
  isLink?: boolean;
}

export interface Embed extends Branch {
  name: string;
  readonly kind: 'one' | 'many';
  /** Each column of the parent, with the one of this table that it must equal. */
  readonly on: readonly (readonly [parent: string, own: string])[];
}

export interface Outline {
  readonly root: Branch;
  /** Each that is in the view, once, with the root first. */
  readonly tables: readonly Table[];
  /** What was left out or is in doubt, and why. */
  readonly notes: readonly string[];
}

/** A foreign key, followed up to the row that it refers to, or down to the rows that have it. */
interface Step {
  readonly foreignKey: ForeignKey;
  readonly direction: 'up' | 'down';
}

const MAX_DEPTH = 3;
const MAX_EMBEDS = 24;
const TOO_MANY = `The view has ${MAX_EMBEDS} relations already.`;

/**
 * Follows foreign keys outwards from the root, the nearest first: down to the rows that belong to it, and up to those
 * that they refer to. It never goes down again after going up, which would put all of a customer's orders into each of
 * them. A table that is met again under itself is embedded, and ends that path.
 *
 * `objectionTo` says why a table cannot be in a view, if it cannot.
 */
export async function outline(
  { foreignKeys, types }: Catalog,
  table: Table,
  objectionTo: (table: Table) => Promise<string | undefined>,
): Promise<Outline> {
  const root: Branch = { table, embeds: [] };
  const tables = new Set([table]);
  const notes = new Set<string>();
  const queue: { branch: Branch; above: Table[]; came?: Step }[] = [{ branch: root, above: [] }];
  for (const { branch, above, came } of queue) {
    if (above.length === MAX_DEPTH || above.includes(branch.table)) continue;
    const steps = stepsFrom(branch.table, foreignKeys, came);
    for (const step of steps) {
      const target = targetOf(step);
      const flaw = flawOf(step.foreignKey, types);
      const isFull = queue.length > MAX_EMBEDS;
      const objection = isFull ? TOO_MANY : flaw?.fatal ? flaw.detail : await objectionTo(target);
      const place = `${target.name}, under ${branch.table.name}`;
      if (objection) {
        notes.add(`Left out ${place}. ${objection}`);
        continue;
      }
      if (flaw) notes.add(`Check ${place}. ${flaw.detail}`);
      const embed = embedFor(step, nameFor(step, steps, branch));
      branch.embeds.push(embed);
      tables.add(target);
      queue.push({ branch: embed, above: [...above, branch.table], came: step });
    }
  }
  for (const { branch } of queue) markLinks(branch);
  return { root, tables: [...tables], notes: [...notes] };
}

function stepsFrom(table: Table, foreignKeys: readonly ForeignKey[], came: Step | undefined): Step[] {
  const onward = foreignKeys.filter((foreignKey) => foreignKey !== came?.foreignKey);
  const up = onward.filter(({ from }) => from === table);
  const down = came?.direction === 'up' ? [] : onward.filter(({ to }) => to === table);
  return [
    ...up.map((foreignKey): Step => ({ foreignKey, direction: 'up' })),
    ...down.map((foreignKey): Step => ({ foreignKey, direction: 'down' })),
  ];
}

function targetOf({ foreignKey, direction }: Step): Table {
  return direction === 'up' ? foreignKey.to : foreignKey.from;
}

function embedFor(step: Step, name: string): Embed {
  const { columns, unique } = step.foreignKey;
  const isUp = step.direction === 'up';
  const on = isUp ? columns : columns.map(([own, parent]) => [parent, own] as const);
  return { name, table: targetOf(step), kind: isUp || unique ? 'one' : 'many', on, embeds: [] };
}

const ID_SUFFIX = /(?<=.)(_id|_ID|(?<=[a-z])I[dD])$/s;

/** `customer` for `customer_id`, or else the table's name, with the columns where that alone would not say which. */
function nameFor(step: Step, siblings: readonly Step[], parent: Branch): string {
  const target = targetOf(step);
  // In a composite key, those before the last tend to name a tenant or an owner.
  const [column] = step.foreignKey.columns[step.foreignKey.columns.length - 1];
  const stem = column.replace(ID_SUFFIX, '');
  const isOnlyWay = siblings.filter((sibling) => targetOf(sibling) === target).length === 1;
  const qualified = step.direction === 'up' ? `${stem}_${target.table}` : `${target.table}_by_${stem}`;
  const wishes = [...(step.direction === 'up' ? [stem] : []), ...(isOnlyWay ? [target.table] : []), qualified];
  for (let count = 2; wishes.every((name) => hasField(parent, name)); count++) wishes.push(`${qualified}_${count}`);
  return wishes.find((name) => !hasField(parent, name)) as string;
}

function hasField({ table, embeds }: Branch, field: string): boolean {
  return [...table.columns, ...embeds].some(({ name }) => name === field);
}

/** A link table has no columns but its two foreign keys, and perhaps an id. */
function markLinks(parent: Branch): void {
  for (const embed of parent.embeds) {
    const { table, kind, on, embeds } = embed;
    if (kind !== 'many' || embeds.length !== 1 || embeds[0].kind !== 'one') continue;
    const [far] = embeds;
    const id = table.key.filter((name) => name === 'id');
    const linking = [...id, ...on.map(([, own]) => own), ...far.on.map(([own]) => own)];
    embed.isLink = table.columns.every(({ name }) => linking.includes(name));
    if (embed.isLink && embed.name === table.table && !hasField(parent, far.table.table)) embed.name = far.table.table;
  }
}
