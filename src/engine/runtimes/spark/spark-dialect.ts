import {
  containsKind,
  type DataType,
  type Field,
  isPrimitive,
  type PrimitiveType,
  sameName,
} from '../../../common/schema.js';
import { typeName } from '../../../common/type-names.js';
import { formatDecimal, type Scalar } from '../../../common/values.js';
import { NotOnSpark } from '../../context/choose-engine.js';
import { freshVariable } from '../parquet/projection.js';
import { comparableIn } from '../../sql/comparable.js';
import type { Dialect } from '../../sql/dialect.js';

/** Spark has no type that it writes to Parquet as Iceberg defines these. */
const FOREIGN_KINDS = ['uuid', 'time', 'fixed'] as const;
const RESERVED_NAME = '_tmp_metadata_row_index';

export function requireSparkColumns(fields: readonly Pick<Field, 'name' | 'type'>[]): void {
  if (fields.some(({ name }) => sameName(name, RESERVED_NAME)))
    throw new NotOnSpark(`A job with a column named ${RESERVED_NAME}`, 'reserved column name');
  const foreign = fields.find(({ type }) => FOREIGN_KINDS.some((kind) => containsKind(type, kind)));
  if (!foreign) return;
  const type = typeName(foreign.type);
  throw new NotOnSpark(`A job with the ${type} column ${JSON.stringify(foreign.name)}`, type);
}

export function quoteIdentifier(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

export function quoteString(text: string): string {
  return `'${text.replace(/['\\]/g, '\\$&')}'`;
}

function typeSql(type: DataType): string {
  switch (type.kind) {
    case 'uuid':
    case 'time':
    case 'fixed':
      throw new NotOnSpark(`A job with a value of type ${typeName(type)}`, typeName(type));
    case 'array':
      return `ARRAY<${typeSql(type.element.type)}>`;
    case 'map':
      return `MAP<${typeSql(type.key.type)}, ${typeSql(type.value.type)}>`;
    case 'struct':
      return `STRUCT<${type.fields.map((member) => `${quoteIdentifier(member.name)}: ${typeSql(member.type)}`).join(', ')}>`;
    default:
      return typeName(type).toUpperCase();
  }
}

function untypedLiteral(value: NonNullable<Scalar>, type: PrimitiveType): string {
  if (typeof value === 'object') return `X'${Buffer.from(value).toString('hex')}'`;
  if (typeof value === 'string') return quoteString(value);
  if (typeof value === 'boolean') return String(value);
  if (typeof value === 'number') return Object.is(value, -0) ? `'-0.0'` : `'${value}'`;
  switch (type.kind) {
    case 'decimal':
      return `'${formatDecimal(value, type.scale)}'`;
    case 'date':
      return `date_from_unix_date(${value})`;
    case 'timestamp':
    case 'timestamp_ntz':
      return `timestamp_micros(${value}L)`;
    default:
      return String(value);
  }
}

function member(struct: string, name: string): string {
  return `(${struct}).${quoteIdentifier(name)}`;
}

function lambda(outer: string, body: (variable: string) => string): string {
  const variable = freshVariable(outer);
  return `${variable} -> ${body(variable)}`;
}

/** Keeps a null struct null. */
export function packStruct(
  struct: string,
  members: readonly (readonly [name: string, sql: string])[],
): string {
  return `IF(${struct} IS NULL, NULL, named_struct(${members.map(([name, sql]) => `${quoteString(name)}, ${sql}`).join(', ')}))`;
}

export function transformList(list: string, change: (element: string) => string): string {
  return `transform(${list}, ${lambda(list, change)})`;
}

export function transformEntries(
  map: string,
  changeKey: (key: string) => string,
  changeValue: (value: string) => string,
): string {
  return transformList(
    `map_entries(${map})`,
    (entry) =>
      `named_struct('key', ${changeKey(member(entry, 'key'))}, 'value', ${changeValue(member(entry, 'value'))})`,
  );
}

export const sparkDialect: Dialect = {
  name: 'spark',
  type: typeSql,
  literal: (value, type) =>
    `CAST(${value === null || !isPrimitive(type) ? 'NULL' : untypedLiteral(value, type)} AS ${typeSql(type)})`,
  member,
  anyElement: (array, condition) => `coalesce(exists(${array}, ${lambda(array, condition)}), FALSE)`,
  comparable: comparableIn({
    member,
    packStruct,
    transformList,
    transformEntries,
    sortList: (list) => `sort_array(${list})`,
  }),
  // Spark's hashes skip nulls, so (1, null) and (null, 1) would always collide.
  hash: (values) =>
    `xxhash64(${['0', ...values.flatMap((value) => [`(${value}) IS NULL`, value])].join(', ')})`,
};
