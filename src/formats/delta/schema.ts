import { randomUUID } from 'node:crypto';
import { messageOf, VarveError } from '../../common/errors.js';
import { type JsonObject, parseJson, stringifyJson } from '../../common/json.js';
import { requireShape } from '../../common/json-shape.js';
import { type DataType, type Field, field, type SimpleKind, STRING } from '../../common/schema.js';
import { damagedLog } from './actions.js';
import { STRUCT } from './log-shapes.js';
import { unsupportedFeature } from './protocol.js';

export const COLUMN_ID = 'delta.columnMapping.id';
export const PHYSICAL_NAME = 'delta.columnMapping.physicalName';

export type MappingMode = 'none' | 'name' | 'id';

/** A field as `schemaString` has it. Edits work on this form, so that unknown metadata is kept. */
export interface StoredField {
  readonly name: string;
  readonly type: StoredType;
  readonly nullable: boolean;
  readonly metadata?: JsonObject | null;
}

export type StoredType =
  | string
  | { readonly type: 'struct'; readonly fields: readonly StoredField[] }
  | { readonly type: 'array'; readonly elementType: StoredType; readonly containsNull: boolean }
  | {
      readonly type: 'map';
      readonly keyType: StoredType;
      readonly valueType: StoredType;
      readonly valueContainsNull: boolean;
    }
  | { readonly type: 'udt'; readonly sqlType: StoredType };

const SIMPLE_TYPES: ReadonlyMap<string, SimpleKind> = new Map([
  ['integer', 'int'],
  // A void column is in no file, so it reads as null under any type.
  ['void', 'string'],
  ...(
    [
      'boolean',
      'byte',
      'short',
      'long',
      'float',
      'double',
      'string',
      'binary',
      'date',
      'timestamp',
      'timestamp_ntz',
    ] as const
  ).map((kind) => [kind, kind] as const),
]);

export function physicalNameOf(column: Field): string {
  return column.physicalName ?? column.name;
}

export function parseSchemaString(text: string): readonly StoredField[] {
  try {
    const schema = parseJson(text);
    requireShape(STRUCT, schema, 'schema');
    return (schema as JsonObject).fields as unknown as readonly StoredField[];
  } catch (error) {
    throw damagedLog(`its schema cannot be read (${messageOf(error)})`);
  }
}

export function toSchemaString(fields: readonly StoredField[]): string {
  return stringifyJson({ type: 'struct', fields });
}

/** The types directly inside a type. */
function innerTypes(type: StoredType): readonly StoredType[] {
  if (typeof type === 'string') return [];
  if (type.type === 'struct') return type.fields.map((member) => member.type);
  if (type.type === 'map') return [type.keyType, type.valueType];
  return [type.type === 'array' ? type.elementType : type.sqlType];
}

export function usesType(type: StoredType, name: string): boolean {
  return type === name || innerTypes(type).some((inner) => usesType(inner, name));
}

/** The fields and all fields within them, at any depth. */
export function allFields(fields: readonly StoredField[]): StoredField[] {
  const within = (type: StoredType): StoredField[] =>
    typeof type !== 'string' && type.type === 'struct'
      ? allFields(type.fields)
      : innerTypes(type).flatMap(within);
  return fields.flatMap((member) => [member, ...within(member.type)]);
}

export function toField(stored: StoredField, mode: MappingMode): Field {
  const metadata = stored.metadata ?? {};
  return {
    ...field(stored.name, toType(stored.type, stored.name, mode), stored.nullable !== false),
    ...(typeof metadata.comment === 'string' && { comment: metadata.comment }),
    ...(stored.type === 'void' && { unstored: true }),
    ...(mode !== 'none' && mappingOf(stored, mode)),
  };
}

function mappingOf({ name, metadata }: StoredField, mode: MappingMode): Partial<Field> {
  const id = metadata?.[COLUMN_ID];
  const physicalName = metadata?.[PHYSICAL_NAME];
  if (typeof id !== 'number' || typeof physicalName !== 'string') {
    throw damagedLog(`column mapping is on, but ${JSON.stringify(name)} has no id or no physical name`);
  }
  return { id, physicalName, ...(mode === 'id' && { mappedNames: [physicalName] }) };
}

function toType(type: StoredType, column: string, mode: MappingMode): DataType {
  if (typeof type === 'string') return toPrimitive(type, column);
  const inner = (name: string, innerType: StoredType, nullable: boolean): Field =>
    field(name, toType(innerType, column, mode), nullable);
  switch (type.type) {
    case 'struct':
      return { kind: 'struct', fields: type.fields.map((member) => toField(member, mode)) };
    case 'array':
      return { kind: 'array', element: inner('element', type.elementType, type.containsNull) };
    case 'map':
      return {
        kind: 'map',
        key: inner('key', type.keyType, false),
        value: inner('value', type.valueType, type.valueContainsNull),
      };
    case 'udt':
      return toType(type.sqlType, column, mode);
    default:
      return toPrimitive(stringifyJson(type), column);
  }
}

function toPrimitive(name: string, column: string): DataType {
  const kind = SIMPLE_TYPES.get(name);
  if (kind) return { kind };
  if (/^(var)?char\(\d+\)$/.test(name)) return STRING;
  const [decimal, precision = 10, scale = 0] = /^decimal(?:\(\s*(\d+)\s*,\s*(\d+)\s*\))?$/.exec(name) ?? [];
  if (decimal) return { kind: 'decimal', precision: Number(precision), scale: Number(scale) };
  const feature = name === 'variant' ? 'variantType' : name;
  throw unsupportedFeature(
    feature,
    `The column ${JSON.stringify(column)} has the type ${name}, and Varve does not support ${feature}. ` +
      'Drop or convert the column with another engine.',
  );
}

/** A new column. `nextId` is given under column mapping. */
export function toStoredField(column: Field, nextId: (() => number) | undefined): StoredField {
  const metadata = {
    ...(column.comment !== undefined && { comment: column.comment }),
    ...(nextId && { [COLUMN_ID]: nextId(), [PHYSICAL_NAME]: `col-${randomUUID()}` }),
  };
  return {
    name: column.name,
    type: toStoredType(column.type, column.name, nextId),
    nullable: column.nullable,
    metadata,
  };
}

function toStoredType(type: DataType, column: string, nextId: (() => number) | undefined): StoredType {
  switch (type.kind) {
    case 'struct':
      return { type: 'struct', fields: type.fields.map((member) => toStoredField(member, nextId)) };
    case 'array':
      return {
        type: 'array',
        elementType: toStoredType(type.element.type, column, nextId),
        containsNull: type.element.nullable,
      };
    case 'map':
      return {
        type: 'map',
        keyType: toStoredType(type.key.type, column, nextId),
        valueType: toStoredType(type.value.type, column, nextId),
        valueContainsNull: type.value.nullable,
      };
    case 'decimal':
      return `decimal(${type.precision},${type.scale})`;
    case 'int':
      return 'integer';
    case 'uuid':
      return 'string';
    case 'fixed':
      return 'binary';
    case 'time':
      throw new VarveError(
        'unsupported_feature',
        `Delta has no time type for the column ${JSON.stringify(column)}. Give it as a string, or use Iceberg.`,
      );
    default:
      return type.kind;
  }
}
