import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Catalog, ForeignKey, Table } from '../../src/cli/init/catalog.ts';
import { type Branch, outline } from '../../src/cli/init/outline.ts';
import { identifiers, member, quote } from '../../src/cli/init/source-text.ts';

const INT4 = { oid: 23, name: 'int4', kind: 'base', inner: 0, modifier: -1, dimensions: 0, labels: [] } as const;

/** Each table has an `id`, and columns that refer to the table that they are mapped to, or to none. */
async function outlineOf(root: string, schema: Record<string, Record<string, string | null>>) {
  const column = (name: string) => ({ name, type: INT4.oid, modifier: -1, dimensions: 0, required: true });
  const tables = Object.entries(schema).map(([table, columns], oid): Table => {
    return { oid, name: `public.${table}`, table, key: ['id'], columns: ['id', ...Object.keys(columns)].map(column) };
  });
  const named = (name: string) => tables.find(({ table }) => table === name) as Table;
  const foreignKeys = tables.flatMap((from) =>
    Object.entries(schema[from.table]).flatMap(([own, to]): ForeignKey[] =>
      to ? [{ from, to: named(to), columns: [[own, 'id']], unique: false }] : [],
    ),
  );
  const catalog: Catalog = { tables, foreignKeys, types: new Map([[INT4.oid, INT4]]) };
  const { root: branch, notes } = await outline(catalog, named(root), async () => undefined);
  return { paths: pathsOf(branch), notes };
}

function pathsOf({ embeds }: Branch): string[] {
  return embeds.flatMap((embed) => {
    const path = `${embed.name}${embed.kind === 'many' ? '[]' : ''}${embed.isLink ? '~' : ''}`;
    return embed.embeds.length > 0 ? pathsOf(embed).map((below) => `${path}.${below}`) : [path];
  });
}

test('two foreign keys to one table get names of their own, from either end', async () => {
  const schema = { airports: {}, flights: { origin_id: 'airports', destinationId: 'airports', seats: null } };
  expect((await outlineOf('flights', schema)).paths).toEqual(['origin', 'destination']);
  expect((await outlineOf('airports', schema)).paths).toEqual([
    'flights_by_origin[].destination',
    'flights_by_destination[].origin',
  ]);
});

test('a link table gives way to its far end, unless it has something to say', async () => {
  const schema = (more: object) => ({ posts: {}, tags: {}, marks: { post_id: 'posts', tag_id: 'tags', ...more } });
  expect((await outlineOf('posts', schema({}))).paths).toEqual(['tags[]~.tag']);
  expect((await outlineOf('posts', schema({ weight: null }))).paths).toEqual(['marks[].tag']);
});

test('a relation never hides a column', async () => {
  const schema = { users: {}, posts: { user_id: 'users', user: null, users: null, user_users: null } };
  expect((await outlineOf('posts', schema)).paths).toEqual(['user_users_2']);
});

test('it ends at a cycle, at three levels and at 24 relations, and does not go down after going up', async () => {
  const cycle = { people: { team_id: 'teams' }, teams: { lead_id: 'people', size: null }, desks: { team_id: 'teams' } };
  expect((await outlineOf('people', cycle)).paths).toEqual([
    'team.lead',
    'teams_by_lead[].people[]',
    'teams_by_lead[].desks[]',
  ]);
  const chain = { a: { b_id: 'b' }, b: { c_id: 'c' }, c: { d_id: 'd' }, d: { e_id: 'e' }, e: {} };
  expect((await outlineOf('a', chain)).paths).toEqual(['b.c.d']);

  const children = Array.from({ length: 25 }, (_, index) => [`child${index}`, { hub_id: 'hub' }]);
  const { paths, notes } = await outlineOf('hub', { hub: {}, ...Object.fromEntries(children) });
  expect(paths).toHaveLength(24);
  expect(notes).toEqual(['Left out public.child24, under public.hub. The view has 24 relations already.']);
});

const pieces = fc.constantFrom("'", '\\', '\n', '\r', '\u2028', '\u202e', '\0', '__proto__', 'a', 'A', '1', '_', 'é');
const names = fc.string({ unit: fc.oneof(pieces, fc.string({ unit: 'binary', maxLength: 1 })), maxLength: 4 });

test('any name stays text in code, on one line', () => {
  const staysText = fc.property(names, (name) => {
    const code = `{ ${member(name)}: ${quote(name)} }`;
    expect(code).not.toMatch(/[\p{C}\u2028\u2029]/u);
    expect(Object.entries(new Function(`return ${code}`)())).toEqual([[name, name]]);
  });
  fc.assert(staysText, { seed: 1, numRuns: 500 });
});

test('any tables get distinct type names', () => {
  const distinct = fc.property(fc.array(names), (tables) => {
    const made = identifiers(tables, 'Row');
    expect(new Set(made).size).toBe(tables.length);
    for (const name of made) expect(name).toMatch(/^[A-Z][A-Za-z\d]*Row$/);
  });
  fc.assert(distinct, { seed: 1 });
});
