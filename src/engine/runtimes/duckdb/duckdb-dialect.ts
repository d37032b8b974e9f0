import { VarveError } from '../../../common/errors.js';
import { type DataType, isPrimitive, type PrimitiveType } from '../../../common/schema.js';
import { formatDecimal, type Scalar } from '../../../common/values.js';
import { freshVariable } from '../parquet/projection.js';
import { comparableIn } from '../../sql/comparable.js';
import type { Dialect } from '../../sql/dialect.js';

const SIMPLE_TYPES = {
  boolean: 'BOOLEAN',
  byte: 'TINYINT',
  short: 'SMALLINT',
  int: 'INTEGER',
  long: 'BIGINT',
  float: 'FLOAT',
  double: 'DOUBLE',
  string: 'VARCHAR',
  binary: 'BLOB',
  fixed: 'BLOB',
  uuid: 'UUID',
  date: 'DATE',
  time: 'TIME',
  timestamp: 'TIMESTAMPTZ',
  timestamp_ntz: 'TIMESTAMP',
} as const;

export function quoteIdentifier(name: string): string {
  if (name === '' || name.includes('\0')) {
    const message = `${JSON.stringify(name)} can't name a column or a struct's member. Use a name that is not empty and has no NUL character.`;
    throw new VarveError('unsupported_feature', message);
  }
  return `"${name.replaceAll('"', '""')}"`;
}

/** A NUL would end the query's text, so a string with one becomes an expression. */
export function quoteString(text: string): string {
  if (text.includes('\0')) return `decode(unhex('${Buffer.from(text).toString('hex')}'))`;
  return `'${text.replaceAll("'", "''")}'`;
}

/** For functions that read files, which take every path for a glob. */
export function quotePath(path: string): string {
  return quoteString(path.replace(/[*?[]/g, '[$&]'));
}

function typeSql(type: DataType): string {
  switch (type.kind) {
    case 'decimal':
      return `DECIMAL(${type.precision},${type.scale})`;
    case 'array':
      return `${typeSql(type.element.type)}[]`;
    case 'map':
      return `MAP(${typeSql(type.key.type)}, ${typeSql(type.value.type)})`;
    case 'struct':
      return `STRUCT(${type.fields.map((member) => `${quoteIdentifier(member.name)} ${typeSql(member.type)}`).join(', ')})`;
    default:
      return SIMPLE_TYPES[type.kind];
  }
}

function untypedLiteral(value: NonNullable<Scalar>, type: PrimitiveType): string {
  if (typeof value === 'object') return `unhex('${Buffer.from(value).toString('hex')}')`;
  if (typeof value === 'string') return quoteString(value);
  if (typeof value === 'boolean') return String(value);
  if (typeof value === 'number') return Object.is(value, -0) ? `'-0.0'` : `'${value}'`;
  switch (type.kind) {
    case 'decimal':
      return `'${formatDecimal(value, type.scale)}'`;
    case 'date':
      return `DATE '1970-01-01' + (${value})`;
    case 'time':
    case 'timestamp_ntz':
      return `make_timestamp(CAST(${value} AS BIGINT))`;
    case 'timestamp':
      return `make_timestamptz(CAST(${value} AS BIGINT))`;
    default:
      return String(value);
  }
}

function member(struct: string, name: string): string {
  return `struct_extract(${struct}, ${quoteString(name)})`;
}

export function lambda(outer: string, body: (variable: string) => string): string {
  const variable = freshVariable(outer);
  return `lambda ${variable}: ${body(variable)}`;
}

/** Keeps a null struct null, which `struct_pack` alone would not. */
export function packStruct(
  struct: string,
  members: readonly (readonly [name: string, sql: string])[],
): string {
  const packed = members.map(([name, sql]) => `${quoteIdentifier(name)} := ${sql}`);
  return `CASE WHEN ${struct} IS NOT NULL THEN struct_pack(${packed.join(', ')}) END`;
}

export function transformList(list: string, change: (element: string) => string): string {
  return `list_transform(${list}, ${lambda(list, change)})`;
}

/** A map's entries, as a list of structs with changed keys and values. */
export function transformEntries(
  map: string,
  changeKey: (key: string) => string,
  changeValue: (value: string) => string,
): string {
  return transformList(
    `map_entries(${map})`,
    (entry) =>
      `struct_pack("key" := ${changeKey(member(entry, 'key'))}, "value" := ${changeValue(member(entry, 'value'))})`,
  );
}

export const duckdbDialect: Dialect = {
  name: 'duckdb',
  type: typeSql,
  literal: (value, type) =>
    `CAST(${value === null || !isPrimitive(type) ? 'NULL' : untypedLiteral(value, type)} AS ${typeSql(type)})`,
  member,
  anyElement: (array, condition) =>
    `coalesce(len(list_filter(${array}, ${lambda(array, condition)})) > 0, FALSE)`,
  comparable: comparableIn({
    member,
    packStruct,
    transformList,
    transformEntries,
    sortList: (list) => `list_sort(${list})`,
  }),
  hash: (values) => `hash(${values.length === 0 ? '0' : values.join(', ')})`,
};
