import { VarveError } from './errors.js';
import { suggestion } from './suggestion.js';

/**
 * One value of a primitive type.
 *
 * - `bigint`: every integer type; decimals, unscaled; dates, in days; times and timestamps, in microseconds;
 *   the `_ns` timestamps, in nanoseconds
 * - `number`: float and double
 * - `string`: string, and uuid in lower-case text
 * - `Uint8Array`: binary and fixed; variant, as variant.ts packs it
 */
export type Scalar = null | boolean | number | bigint | string | Uint8Array;

/** The types that take no parameters, each with its other names in Spark SQL. */
export const SIMPLE_SPELLINGS = {
  boolean: ['bool'],
  byte: ['tinyint'],
  short: ['smallint'],
  int: ['integer'],
  long: ['bigint'],
  float: ['real'],
  double: [],
  string: [],
  binary: [],
  uuid: [],
  date: [],
  time: [],
  timestamp: ['timestamp_ltz', 'timestamptz'],
  timestamp_ntz: [],
  timestamp_ns: [],
  timestamptz_ns: [],
  variant: [],
};

export type SimpleKind = keyof typeof SIMPLE_SPELLINGS;

export type PrimitiveType =
  | { readonly kind: SimpleKind }
  | { readonly kind: 'decimal'; readonly precision: number; readonly scale: number }
  | { readonly kind: 'fixed'; readonly length: number };

/** Elements, keys and values are fields because Iceberg gives each an id and a nullability. */
export type DataType =
  | PrimitiveType
  | { readonly kind: 'struct'; readonly fields: readonly Field[] }
  | { readonly kind: 'array'; readonly element: Field }
  | { readonly kind: 'map'; readonly key: Field; readonly value: Field };

export interface Field {
  readonly name: string;
  readonly type: DataType;
  readonly nullable: boolean;
  readonly comment?: string;
  /** Written as the Parquet field id. */
  readonly id?: number;
  /** The name in data files, where it is not `name` (Delta's column mapping). */
  readonly physicalName?: string;
  /** Names that find this field in files without field ids (Iceberg's name mapping). */
  readonly mappedNames?: readonly string[];
  /** The value of rows in files that lack the field. */
  readonly initialDefault?: Scalar;
  /** Always null, and left out of data files: Delta's `void`. */
  readonly unstored?: boolean;
  /** Only in a schema that a table is about to get: the field's name so far, or null for a new field. */
  readonly formerName?: string | null;
}

export const BOOLEAN: PrimitiveType = { kind: 'boolean' };
export const INT: PrimitiveType = { kind: 'int' };
export const LONG: PrimitiveType = { kind: 'long' };
export const DOUBLE: PrimitiveType = { kind: 'double' };
export const STRING: PrimitiveType = { kind: 'string' };
export const DATE: PrimitiveType = { kind: 'date' };
export const TIMESTAMP: PrimitiveType = { kind: 'timestamp' };

export function field(name: string, type: DataType, nullable = true): Field {
  return { name, type, nullable };
}

export function isPrimitive(type: DataType): type is PrimitiveType {
  return type.kind !== 'struct' && type.kind !== 'array' && type.kind !== 'map';
}

export function isFloating(type: { readonly kind: string }): boolean {
  return type.kind === 'float' || type.kind === 'double';
}

export function isTemporal(type: DataType): boolean {
  return type.kind === 'date' || type.kind === 'timestamp' || type.kind === 'timestamp_ntz';
}

/** Iceberg's finer timestamps, under its names: `timestamp_ns` has no zone. They date no history. */
export function isNanos(type: { readonly kind: string }): boolean {
  return type.kind === 'timestamp_ns' || type.kind === 'timestamptz_ns';
}

export function holdsNanos(type: DataType): boolean {
  return isNanos(type) || childrenOf(type).some((child) => holdsNanos(child.type));
}

/** Whether one value can be stored in several ways: a map's entries in any order, a variant's in any encoding. */
export function hasManyForms(type: DataType): boolean {
  return containsKind(type, 'map', 'variant');
}

export function childrenOf(type: DataType): readonly Field[] {
  if (type.kind === 'struct') return type.fields;
  if (type.kind === 'array') return [type.element];
  return type.kind === 'map' ? [type.key, type.value] : [];
}

export function mapChildren(type: DataType, change: (child: Field) => Field): DataType {
  if (type.kind === 'struct') return { kind: 'struct', fields: type.fields.map(change) };
  if (type.kind === 'array') return { kind: 'array', element: change(type.element) };
  return type.kind === 'map' ? { kind: 'map', key: change(type.key), value: change(type.value) } : type;
}

export function containsKind(type: DataType, ...kinds: readonly DataType['kind'][]): boolean {
  return kinds.includes(type.kind) || childrenOf(type).some((child) => containsKind(child.type, ...kinds));
}

/** `known`, with the struct members that only `found` has, at any depth. They go last, and may be null. */
export function extendedBy(known: DataType, found: DataType): DataType {
  if (known.kind !== found.kind) return known;
  const others = childrenOf(found);
  const extended = mapChildren(known, (child) => {
    const other =
      others[known.kind === 'struct' ? indexOfColumn(others, child.name) : childrenOf(known).indexOf(child)];
    return other ? { ...child, type: extendedBy(child.type, other.type) } : child;
  });
  if (extended.kind !== 'struct') return extended;
  const added = others.filter(({ name }) => indexOfColumn(extended.fields, name) < 0);
  return {
    kind: 'struct',
    fields: [...extended.fields, ...added.map((member) => asNullable(detached(member)))],
  };
}

/** The field without the ids and physical names that tie it to one table. */
export function detached({ name, type, nullable, comment }: Field): Field {
  return { name, type: mapChildren(type, detached), nullable, ...(comment !== undefined && { comment }) };
}

/** The field as one that may be null. The members of a struct may then be too. */
export function asNullable(column: Field): Field {
  const type = column.type.kind === 'struct' ? mapChildren(column.type, asNullable) : column.type;
  return { ...column, type, nullable: true };
}

/** Null for a field that is new. See `Field.formerName`. */
export function formerNameOf({ name, formerName }: Field): string | null {
  return formerName === undefined ? name : formerName;
}

export function sameName(left: string, right: string): boolean {
  return left.toLowerCase() === right.toLowerCase();
}

export function isAmong(name: string, names: readonly (string | null)[] = []): boolean {
  return names.some((other) => other !== null && sameName(other, name));
}

/** An exact match wins; otherwise case is ignored. -1 when there is none. */
export function indexOfColumn(fields: readonly Pick<Field, 'name'>[], name: string): number {
  const exact = fields.findIndex((candidate) => candidate.name === name);
  return exact >= 0 ? exact : fields.findIndex((candidate) => sameName(candidate.name, name));
}

/** `option` is the request option that named the column, and `owner` says where it was looked for. */
export function requireColumn(
  fields: readonly Field[],
  name: string,
  option: string,
  owner = 'the table',
): number {
  const index = indexOfColumn(fields, name);
  if (index >= 0) return index;
  const names = fields.map((candidate) => candidate.name);
  throw new VarveError(
    'unknown_column',
    `${option} names the column ${JSON.stringify(name)}, which ${owner} does not have.${suggestion(name, names)}`,
    { context: { column: name, columns: names } },
  );
}
