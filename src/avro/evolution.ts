import { TailraceError } from '../errors.ts';
import { logicalOf, typeLabel } from './logical-types.ts';
import type { Attributes } from './schema.ts';
import { branchName, type FieldNode, type NodeOf, optionalOf, type SchemaNode, shortName } from './schema-tree.ts';

export type Conversion = (value: unknown) => unknown;

type Fields = Record<string, unknown>;

const same: Conversion = (value) => value;

const PROMOTIONS: Readonly<Record<string, Conversion>> = {
  'int long': (value) => BigInt(value as number),
  'int float': same,
  'int double': same,
  'long float': Number,
  'long double': Number,
  'float double': same,
  'string bytes': (value) => Buffer.from(value as string),
  'bytes string': String,
};

const aliasesOf = ({ aliases }: Attributes): string[] => (Array.isArray(aliases) ? aliases : []);

function sameKind(from: SchemaNode, to: SchemaNode): boolean {
  if (from.type !== to.type) return false;
  if (!('name' in from && 'name' in to)) return true;
  return [to.name, ...aliasesOf(to.attributes)].map(shortName).includes(shortName(from.name));
}

/**
 * Avro's schema resolution, on decoded values. avsc has its own, on bytes, which cannot say what field is at fault.
 * A pair of schemas is refused if any value could fail, so an incompatible change shows on the first record.
 */
export function conversion(
  writer: SchemaNode,
  reader: SchemaNode,
  defaultOf: (field: FieldNode) => () => unknown,
): Conversion {
  const open: { from: SchemaNode; to: SchemaNode; convert: Conversion }[] = [];

  function refuse(path: string, reason: string): never {
    const what = `Data written as ${typeLabel(writer)} cannot be read with this schema`;
    throw new TailraceError('INCOMPATIBLE_SCHEMA', `${what}: ${path ? `the field ${path}` : 'it'} ${reason}`);
  }

  function refuseChange(from: SchemaNode, to: SchemaNode, path: string): never {
    refuse(path, `was ${typeLabel(from)} and is now ${typeLabel(to)}`);
  }

  function resolve(from: SchemaNode, to: SchemaNode, path: string): Conversion {
    if (from.type === 'union') return fromUnion(from, to, path);
    if (to.type === 'union') return toUnion(from, to, path);
    const [was, is] = [logicalOf(from), logicalOf(to)];
    if (was && is) {
      const fits = was.family === is.family && was.wholeDigits <= is.wholeDigits;
      if (!fits || was.fractionDigits > is.fractionDigits) refuseChange(from, to, path);
      return was.fractionDigits === is.fractionDigits ? same : (text) => is.format(is.parse(text as string));
    }
    // As in Java, a record may change its name wherever no union has to tell it from another.
    if (from.type === 'record' && to.type === 'record') return record(from, to, path);
    const convert = sameKind(from, to) ? alike(from, to, path) : PROMOTIONS[`${from.type} ${to.type}`];
    if (!convert) refuseChange(from, to, path);
    if (was) return (text) => convert(was.parse(text as string));
    return is ? (value) => is.format(convert(value)) : convert;
  }

  function alike(from: SchemaNode, to: SchemaNode, path: string): Conversion {
    if (from.type === 'array' && to.type === 'array') {
      const item = resolve(from.items, to.items, `${path}[]`);
      return item === same ? same : (items) => (items as unknown[]).map(item);
    }
    if (from.type === 'map' && to.type === 'map') {
      const entry = resolve(from.values, to.values, `${path}[]`);
      return (map) => Object.fromEntries(Object.entries(map as Fields).map(([key, value]) => [key, entry(value)]));
    }
    if (from.type === 'enum' && to.type === 'enum') {
      const lost = from.symbols.filter((symbol) => !to.symbols.includes(symbol));
      if (lost.length > 0 && !('default' in to.attributes))
        refuse(path, `has lost ${lost}, and its enum has no default`);
      return (symbol) => (lost.includes(symbol as string) ? to.attributes.default : symbol);
    }
    if (from.type === 'fixed' && to.type === 'fixed' && from.size !== to.size) {
      refuse(path, `had ${from.size} bytes and now has ${to.size}`);
    }
    return same;
  }

  function record(from: NodeOf<'record'>, to: NodeOf<'record'>, path: string): Conversion {
    const recursive = open.find((pair) => pair.from === from && pair.to === to);
    if (recursive) return recursive.convert;
    const convert: Conversion = (value) => {
      const converted: Fields = {};
      for (const [name, read] of readers) converted[name] = read(value as Fields);
      return converted;
    };
    open.push({ from, to, convert });
    const readers = to.fields.map((field): [string, (value: Fields) => unknown] => {
      const place = path ? `${path}.${field.name}` : field.name;
      const names = [field.name, ...aliasesOf(field.attributes)];
      const [source] = names.flatMap((name) => from.fields.filter((candidate) => candidate.name === name));
      if (!source && !('default' in field.attributes)) refuse(place, 'is missing there, and has no default here');
      if (!source) return [field.name, defaultOf(field)];
      const inner = resolve(source.type, field.type, place);
      return [field.name, (value) => inner(value[source.name])];
    });
    open.pop();
    return convert;
  }

  function fromUnion(from: NodeOf<'union'>, to: SchemaNode, path: string): Conversion {
    const branches = new Map(from.branches.map((branch) => [branchName(branch), resolve(branch, to, path)]));
    const optional = optionalOf(from);
    return (value) => {
      if (value === null) return branches.get('null')?.(null);
      const [name, inner] = optional ? [branchName(optional), value] : Object.entries(value as Fields)[0];
      return branches.get(name)?.(inner);
    };
  }

  function toUnion(from: SchemaNode, to: NodeOf<'union'>, path: string): Conversion {
    // A branch of the same type comes before a promotion, which might round.
    const branch =
      to.branches.find((candidate) => branchName(candidate) === branchName(from)) ??
      to.branches.find((candidate) => sameKind(from, candidate)) ??
      to.branches.find((candidate) => `${from.type} ${candidate.type}` in PROMOTIONS) ??
      optionalOf(to) ??
      refuseChange(from, to, path);
    const convert = resolve(from, branch, path);
    return optionalOf(to) || branch.type === 'null' ? convert : (value) => ({ [branchName(branch)]: convert(value) });
  }

  return resolve(writer, reader, '');
}
