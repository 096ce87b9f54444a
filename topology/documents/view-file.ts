import { readFileSync } from 'node:fs';
import { type Row, type View, view } from 'tailrace/cdc';

type Members = Readonly<Record<string, unknown>>;
type AnyView = View<Row, Members, unknown>;

const OF_ANY_TABLE = ['columns', 'embed', 'key', 'optional'];
const OF_ROOT = ['table', ...OF_ANY_TABLE];
const OF_RELATION = ['one', 'many', 'on', 'orderBy', 'only', ...OF_ANY_TABLE];

/** A view from a JSON file, or from the JSON itself. */
export function readView(given: string): AnyView {
  const text = given.startsWith('{') ? given : decode(readFileSync(given));
  let root: unknown;
  try {
    root = JSON.parse(text);
  } catch (cause) {
    throw new Error(`it is not JSON (${(cause as Error).message})`);
  }
  const members = membersOf(root, [], OF_ROOT);
  return viewOf(nameIn(members, 'table', []), members, []);
}

/** Windows' tools write byte-order marks, and UTF-16. */
function decode(bytes: Buffer): string {
  const encoding =
    bytes[0] === 0xff || bytes[1] === 0 ? 'utf-16le' : bytes[0] === 0xfe || bytes[0] === 0 ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error('the file is not text in UTF-8 or UTF-16. Save it as UTF-8');
  }
}

function viewOf(table: string, members: Members, path: readonly string[]): AnyView {
  const names = (field: string): string[] | undefined => {
    const list = members[field];
    if (list === undefined || (Array.isArray(list) && list.every(isName))) return list;
    throw mistake(path, `\`${field}\` must be a list of column names`);
  };
  const [columns, key] = [names('columns'), names('key')];
  let result: AnyView = view(table)
    .orderBy(...(names('orderBy') ?? []))
    .optional(...(names('optional') ?? []));
  if (key) result = result.key(...key);
  if (columns) result = result.pick(...columns);

  if (members.embed !== undefined && !isObject(members.embed)) throw mistake(path, '`embed` must be an object');
  for (const [name, value] of Object.entries(members.embed ?? {})) {
    const place = [...path, name];
    const relation = membersOf(value, place, OF_RELATION);
    if ('one' in relation === 'many' in relation) throw mistake(place, 'name the table in either `one` or `many`');
    const { on } = relation;
    if (!isObject(on) || !Object.values(on).every(isName))
      throw mistake(place, '`on` must map the parent\'s columns to this table\'s, as in {"id": "order_id"}');
    const kind = 'one' in relation ? 'one' : 'many';
    const child = viewOf(nameIn(relation, kind, place), relation, place);
    result = result[kind](name, child, on as Record<string, string>);
  }
  return 'only' in members ? (result.only(nameIn(members, 'only', path)) as AnyView) : result;
}

function membersOf(value: unknown, path: readonly string[], known: readonly string[]): Members {
  if (!isObject(value)) throw mistake(path, 'an object is expected');
  const unknown = Object.keys(value).find((name) => !known.includes(name));
  if (unknown === undefined) return value;
  throw mistake(path, `\`${unknown}\` means nothing. There is ${known.map((name) => `\`${name}\``).join(', ')}`);
}

function nameIn(members: Members, field: string, path: readonly string[]): string {
  const name = members[field];
  if (isName(name)) return name;
  throw mistake(path, `\`${field}\` must be a name`);
}

function isName(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}

function isObject(value: unknown): value is Members {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function mistake(path: readonly string[], problem: string): Error {
  return new Error(`at ${path.length === 0 ? "the view's root" : `${path.join('.')} in the view`}, ${problem}`);
}
