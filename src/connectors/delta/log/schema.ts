import type { Columns, Shape } from '../columns/column.ts';

interface Field {
  readonly name: string;
  readonly type: DeltaType;
  readonly nullable: boolean;
  readonly metadata?: Readonly<Record<string, unknown>>;
}

type DeltaType =
  | string
  | { readonly type: 'struct'; readonly fields: readonly Field[] }
  | { readonly type: 'array'; readonly elementType: DeltaType; readonly containsNull: boolean }
  | {
      readonly type: 'map';
      readonly keyType: DeltaType;
      readonly valueType: DeltaType;
      readonly valueContainsNull: boolean;
    };

/** A column or anything nested in one, under its dotted name. */
export interface FlatField {
  readonly type: string;
  readonly nullable: boolean;
  readonly metadata?: Readonly<Record<string, unknown>>;
}

function deltaType(shape: Shape): DeltaType {
  switch (shape.kind) {
    case 'decimal':
      return `decimal(${shape.precision},${shape.scale})`;
    case 'array':
      return { type: 'array', elementType: deltaType(shape.element.shape), containsNull: true };
    case 'map':
      return { type: 'map', keyType: 'string', valueType: deltaType(shape.value.shape), valueContainsNull: true };
    case 'struct':
      return {
        type: 'struct',
        fields: Object.entries(shape.fields).map(([name, field]) => ({
          name,
          type: deltaType(field.shape),
          nullable: true,
          metadata: {},
        })),
      };
    default:
      return shape.kind;
  }
}

export function schemaStringOf(columns: Columns): string {
  return JSON.stringify(deltaType({ kind: 'struct', fields: columns }));
}

export function flatFields(schemaString: string): Map<string, FlatField> {
  const flat = new Map<string, FlatField>();
  function visit(path: string, { type, nullable, metadata }: Omit<Field, 'name'>): void {
    if (typeof type === 'string') return void flat.set(path, { type: type.replaceAll(' ', ''), nullable, metadata });
    const name = type.type === 'map' ? `map keyed by ${type.keyType}` : type.type;
    if (path) flat.set(path, { type: name, nullable, metadata });
    if (type.type === 'array') visit(`${path}.element`, { type: type.elementType, nullable: type.containsNull });
    else if (type.type === 'map') visit(`${path}.value`, { type: type.valueType, nullable: type.valueContainsNull });
    else for (const field of type.fields) visit(path ? `${path}.${field.name}` : field.name, field);
  }
  visit('', { type: JSON.parse(schemaString), nullable: true });
  return flat;
}
