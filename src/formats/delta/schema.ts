import { createHash } from 'node:crypto';
import { messageOf, must, VarveError } from '../../common/errors.js';
import { type JsonObject, parseJson, stringifyJson } from '../../common/json.js';
import { requireShape } from '../../common/json-shape.js';
import {
  childrenOf,
  type DataType,
  type Field,
  field,
  formerNameOf,
  type SimpleKind,
  STRING,
} from '../../common/schema.js';
import { typeName } from '../../common/type-names.js';
import { formatUuid } from '../../common/values.js';
import { damagedLog } from './actions.js';
import { STRUCT } from './log-shapes.js';
import { unsupportedFeature } from './protocol.js';

export const COLUMN_ID = 'delta.columnMapping.id';
export const PHYSICAL_NAME = 'delta.columnMapping.physicalName';
export const TYPE_CHANGES = 'delta.typeChanges';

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
      'variant',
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
  throw unsupportedFeature(
    name,
    `The column ${JSON.stringify(column)} has the type ${name}, which Varve does not support. ` +
      'Drop or convert the column with another engine.',
  );
}

/**
 * The id makes it unique in its table. It is not random, because a preview stores remembered rows under it, and its
 * approval must give the column the same one.
 */
function physicalNameFor({ name, type }: Field, id: number): string {
  const digest = createHash('sha256')
    .update(`${id} ${typeName(type)} ${name}`)
    .digest();
  return `col-${formatUuid(digest.subarray(0, 16))}`;
}

/** A new column. `nextId` is given under column mapping. */
export function toStoredField(column: Field, nextId: (() => number) | undefined): StoredField {
  const id = nextId?.();
  const metadata = {
    ...(column.comment !== undefined && { comment: column.comment }),
    ...(id !== undefined && { [COLUMN_ID]: id, [PHYSICAL_NAME]: physicalNameFor(column, id) }),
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
    case 'timestamp_ns':
    case 'timestamptz_ns':
      throw new VarveError(
        'unsupported_feature',
        `Delta has no ${type.kind} type for the column ${JSON.stringify(column)}. Give it as a string, or use Iceberg.`,
      );
    default:
      return type.kind;
  }
}

/** The fields as column mapping is turned on: each keeps the name that the files know it by. */
export function withMapping(fields: readonly StoredField[], nextId: () => number): StoredField[] {
  const within = (type: StoredType): StoredType => {
    if (typeof type === 'string' || type.type === 'udt') return type;
    if (type.type === 'struct') return { ...type, fields: withMapping(type.fields, nextId) };
    if (type.type === 'array') return { ...type, elementType: within(type.elementType) };
    return { ...type, keyType: within(type.keyType), valueType: within(type.valueType) };
  };
  return fields.map((member) => ({
    ...member,
    metadata: { ...member.metadata, [COLUMN_ID]: nextId(), [PHYSICAL_NAME]: member.name },
    type: within(member.type),
  }));
}

interface EditOptions {
  readonly nextId?: () => number;
  /** Whether files of the narrower types remain, which `delta.typeChanges` must then say. */
  readonly recordsWidening?: boolean;
}

/** The stored form of a `MetadataEdit`'s schema. Fields that stay keep all their metadata. */
export function editedFields(
  stored: readonly StoredField[],
  edited: readonly Field[],
  options: EditOptions = {},
): StoredField[] {
  const byName = new Map(stored.map((member) => [member.name, member]));
  return edited.map((column) => {
    const formerName = formerNameOf(column);
    if (formerName === null) return toStoredField(column, options.nextId);
    const former = must(byName.get(formerName));
    const changes: JsonObject[] = [];
    const type = editedType(former.type, column, [], { ...options, changes });
    if (changes.length === 0 || !options.recordsWidening) return { ...former, name: column.name, type };
    const earlier = former.metadata?.[TYPE_CHANGES];
    const metadata = {
      ...former.metadata,
      [TYPE_CHANGES]: [...(Array.isArray(earlier) ? (earlier as JsonObject[]) : []), ...changes],
    };
    return { ...former, name: column.name, type, metadata };
  });
}

/** `path` leads from the nearest struct field through elements, keys and values. */
function editedType(
  former: StoredType,
  { name, type, unstored }: Field,
  path: readonly string[],
  options: EditOptions & { readonly changes: JsonObject[] },
): StoredType {
  if (former === 'void')
    return unstored || path.length > 0 ? former : toStoredType(type, name, options.nextId);
  if (typeof former === 'string' || former.type === 'udt') {
    if (typeName(toType(former, name, 'none')) === typeName(type)) return former;
    if (typeof former !== 'string')
      throw unsupportedFeature(
        'udt',
        `Varve cannot change ${JSON.stringify(name)}, which has a user-defined type.`,
      );
    const wider = toStoredType(type, name, undefined) as string;
    options.changes.push({
      fromType: former,
      toType: wider,
      ...(path.length > 0 && { fieldPath: path.join('.') }),
    });
    return wider;
  }
  const children = childrenOf(type);
  const inner = (stored: StoredType, index: number): StoredType => {
    const child = must(children[index]);
    return editedType(stored, child, [...path, child.name], options);
  };
  if (former.type === 'struct') return { ...former, fields: editedFields(former.fields, children, options) };
  if (former.type === 'array') return { ...former, elementType: inner(former.elementType, 0) };
  return { ...former, keyType: inner(former.keyType, 0), valueType: inner(former.valueType, 1) };
}
