import { type Json, parseExact, stringifyExact } from '../../codecs/exact-json.ts';
import { messageOf } from '../../errors.ts';
import { TailraceError } from '../../index.ts';
import { placeOf, type Relation } from './definition.ts';
import type { Layout, Table } from './layout.ts';
import type { Rows } from './rows.ts';
import { badView, type Node } from './tree.ts';
import { orderOf, tupleOf, UNKNOWN, type Values } from './values.ts';

/** A document is built in one turn, which these bound. The second counts what filters and picks leave out, too. */
const MAX_ROWS = 100_000;
const MAX_CHARACTERS = 32_000_000;

/** Why a document cannot be written. */
export class Withheld extends Error {
  readonly reason: 'oversized' | 'unavailable';

  constructor(reason: Withheld['reason'], detail: string) {
    super(detail);
    this.reason = reason;
  }
}

/** A member of an object in the making. Its value is in a slot of the row, or else among those that steps have added. */
interface Field {
  readonly name: string;
  readonly label: string;
  readonly slot: number;
  readonly isAdded: boolean;
}

/** A row's part of a document as JSON, or undefined if a filter leaves it out. */
type Render = (row: Values) => string | undefined;

/** Puts documents together from the stored JSON of their values. Only filters and computed fields have any parsed. */
export class Builder {
  /** What the last document took. */
  rowsRead = 0;
  #characters = 0;
  readonly #layout: Layout;
  readonly #rows: Rows;
  readonly #root: Render;

  constructor(layout: Layout, rows: Rows) {
    this.#layout = layout;
    this.#rows = rows;
    this.#root = this.#compile(layout.nodes[0]);
  }

  /** Throws `Withheld` if there is a document, but it cannot be had. */
  build(root: Values): string | undefined {
    this.rowsRead = this.#characters = 0;
    return this.#root(root);
  }

  #compile(node: Node): Render {
    const table = this.#layout.tableOf(node);
    const column = (name: string): Field => field(name, table.stored.slots.indexOf(name), false);
    const steps: ((row: Values, added: string[]) => string | undefined)[] = [];
    let fields = (node.usesAll ? table.stored.columns : []).map(column);

    const textOf = ({ name, slot, isAdded }: Field, row: Values, added: Values): string => {
      const text = isAdded ? added[slot] : row[slot];
      if (text !== UNKNOWN) return text;
      throw new Withheld(
        'unavailable',
        `The source has never sent '${name}' of the row ${keyOf(table, row)} of ${table.stored.name}.`,
      );
    };
    const objectOf = (members: readonly Field[], row: Values, added: Values): string => {
      let object = '';
      for (const member of members) {
        const text = textOf(member, row, added);
        if (text) object += (object ? ',' : '{') + member.label + text;
      }
      return `${object || '{'}}`;
    };
    /** A step that hands the document so far to a function of the user's. */
    const calling = (what: string, call: (document: Json) => string | undefined): (typeof steps)[number] => {
      const seen = fields;
      return (row, added) => {
        const document = parseExact(objectOf(seen, row, added));
        try {
          return call(document);
        } catch (cause) {
          // A dead letter in its place would leave the stored rows without this transaction.
          const problem = `${what} failed for the row ${keyOf(table, row)}: ${messageOf(cause)}`;
          throw new TailraceError('PROCESSING_FAILED', `${placeOf(node)}: ${problem}`, { cause });
        }
      };
    };

    for (const step of node.definition.steps) {
      if (step.kind === 'pick' || step.kind === 'only') {
        const names = new Set(step.kind === 'pick' ? step.names : [step.name]);
        fields = [...names].map((name) => fields.find((known) => known.name === name) ?? column(name));
      } else if (step.kind === 'where') {
        steps.push(calling('the filter', (document) => (step.test(document) ? '' : undefined)));
      } else {
        const slot = steps.length;
        steps.push(
          step.kind === 'computed'
            ? calling(`the field '${step.name}'`, (document) => stringifyExact(step.compute(document)) ?? 'null')
            : this.#embedding(step, node.children.get(step) as Node),
        );
        fields = [...fields.filter(({ name }) => name !== step.name), field(step.name, slot, true)];
      }
    }

    const isBare = node.definition.steps.at(-1)?.kind === 'only';
    return (row) => {
      const added: string[] = [];
      for (const step of steps) {
        const text = step(row, added);
        if (text === undefined) return undefined;
        added.push(text);
      }
      return isBare ? textOf(fields[0], row, added) || 'null' : objectOf(fields, row, added);
    };
  }

  #embedding({ kind }: Relation, child: Node): (parent: Values) => string {
    const render = this.#compile(child);
    const { down } = this.#layout.edges[child.number];
    const { table } = down;
    const order = [...child.orderBy, ...table.stored.key.map((column) => ({ column, descending: false }))].map(
      ({ column, descending }) => ({ slot: table.stored.slots.indexOf(column), sign: descending ? -1 : 1 }),
    );

    return (parent) => {
      const found: Found[] = [];
      const tuple = tupleOf(parent, down.from);
      for (let after: string | undefined, more = tuple !== undefined; more; more = after !== undefined) {
        const [ids, next] = this.#rows.follow(down, tuple as string, after);
        for (const id of ids) {
          const row = this.#read(table, id);
          const text = row && render(row);
          if (row && text !== undefined) found.push({ row, text });
        }
        after = next;
      }
      if (kind === 'many') return `[${sorted(found, order).join(',')}]`;
      if (found.length <= 1) return found[0]?.text ?? 'null';
      const [first, second] = found.map(({ row }) => keyOf(table, row));
      throw badView(
        child,
        `\`one\` matches more than one row of ${table.stored.name}, such as ${first} and ${second}. ` +
          'Make it `many`, or narrow it to one row, and start again.',
      );
    };
  }

  #read(table: Table, id: string): Values | undefined {
    const row = this.#rows.get(table, id);
    for (const value of row ?? []) this.#characters += value.length;
    if (++this.rowsRead <= MAX_ROWS && this.#characters <= MAX_CHARACTERS) return row;
    throw new Withheld('oversized', `It is made from more than ${MAX_ROWS} rows or ${MAX_CHARACTERS} characters.`);
  }
}

interface Found {
  readonly row: Values;
  readonly text: string;
}

function field(name: string, slot: number, isAdded: boolean): Field {
  return { name, label: `${JSON.stringify(name)}:`, slot, isAdded };
}

function sorted(found: readonly Found[], order: readonly { slot: number; sign: number }[]): string[] {
  const comparers: ReturnType<typeof orderOf>[] = [];
  const places = found.map((_, place) => place);
  places.sort((a, b) => {
    for (const [i, { slot, sign }] of order.entries()) {
      comparers[i] ??= orderOf(found.map(({ row }) => row[slot]));
      const difference = comparers[i](a, b);
      if (difference !== 0) return sign * difference;
    }
    // Keys such as "1" and "01" tie, and the order of an index must not show.
    return found[a].text < found[b].text ? -1 : 1;
  });
  return places.map((place) => found[place].text);
}

/** A row's key, as a JSON object. */
export function keyOf({ stored }: Table, row: Values): string {
  return `{${stored.key.map((column) => `${JSON.stringify(column)}:${row[stored.slots.indexOf(column)]}`).join(',')}}`;
}
