import { VarveError } from '../../../common/errors.js';
import { type DataType, isPrimitive, type PrimitiveType } from '../../../common/schema.js';
import { formatDecimal, type Scalar } from '../../../common/values.js';
import { dialectOf } from '../../sql/dialect.js';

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
  timestamp_ns: 'TIMESTAMP_NS',
  // Few of DuckDB's functions take its zoned type, so that is used only in files.
  timestamptz_ns: 'TIMESTAMP_NS',
  variant: 'BLOB',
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

/** The type as it is written to Parquet. */
export function fileTypeSql(type: DataType): string {
  return typeSql(type, { ...SIMPLE_TYPES, timestamptz_ns: 'TIMESTAMPTZ_NS' });
}

function typeSql(
  type: DataType,
  names: Readonly<Record<keyof typeof SIMPLE_TYPES, string>> = SIMPLE_TYPES,
): string {
  switch (type.kind) {
    case 'decimal':
      return `DECIMAL(${type.precision},${type.scale})`;
    case 'array':
      return `${typeSql(type.element.type, names)}[]`;
    case 'map':
      return `MAP(${typeSql(type.key.type, names)}, ${typeSql(type.value.type, names)})`;
    case 'struct':
      return `STRUCT(${type.fields.map((member) => `${quoteIdentifier(member.name)} ${typeSql(member.type, names)}`).join(', ')})`;
    default:
      return names[type.kind];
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
    case 'timestamp_ns':
    case 'timestamptz_ns':
      return `make_timestamp_ns(CAST(${value} AS BIGINT))`;
    default:
      return String(value);
  }
}

export const duckdbDialect = dialectOf({
  name: 'duckdb',
  hasSparkFunctions: false,
  type: (type) => typeSql(type),
  literal: (value, type) =>
    `CAST(${value === null || !isPrimitive(type) ? 'NULL' : untypedLiteral(value, type)} AS ${typeSql(type)})`,
  struct: (members) =>
    `struct_pack(${members.map(([name, sql]) => `${quoteIdentifier(name)} := ${sql}`).join(', ')})`,
  member: (struct, name) => `struct_extract(${struct}, ${quoteString(name)})`,
  array: (elements) => `[${elements.join(', ')}]`,
  lambda: (variable, body) => `lambda ${variable}: ${body}`,
  invoke: (lambda, argument) => `invoke(${lambda}, ${argument})`,
  functions: {
    transform: 'list_transform',
    filter: 'list_filter',
    sort: 'list_sort',
    length: 'len',
    explode: 'unnest',
    matches: 'regexp_matches',
    fail: 'error',
  },
  range: (count) => `range(${count})`,
  toUtf8: (text) => `encode(${text})`,
  tryFromUtf8: (bytes) => `TRY(decode(${bytes}))`,
  anyNested: (value) => `(list(${value}) FILTER (${value} IS NOT NULL))[1]`,
  lastNotNull: (value) => `last_value(${value} IGNORE NULLS)`,
  hash: (values) => `hash(${values.length === 0 ? '0' : values.join(', ')})`,
});

export const { packStruct, transformList } = duckdbDialect;
