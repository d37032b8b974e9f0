import { VarveError } from '../../../common/errors.js';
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
import { dialectOf } from '../../sql/dialect.js';

/** A refusal that DuckDB would not give, so `auto` goes back to it. */
export class NotOnSpark extends VarveError {
  constructor(what: string, feature: string) {
    super('unsupported_feature', `${what} can't run on Spark. Use the engine duckdb.`, {
      context: { feature },
    });
  }
}

/** Spark has no type that it writes to Parquet as Iceberg defines these, or that holds a variant as Varve does. */
const FOREIGN_KINDS = ['uuid', 'time', 'fixed', 'variant', 'timestamp_ns', 'timestamptz_ns'] as const;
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

export const sparkDialect = dialectOf({
  name: 'spark',
  hasSparkFunctions: true,
  type: typeSql,
  literal: (value, type) =>
    `CAST(${value === null || !isPrimitive(type) ? 'NULL' : untypedLiteral(value, type)} AS ${typeSql(type)})`,
  struct: (members) =>
    `named_struct(${members.map(([name, sql]) => `${quoteString(name)}, ${sql}`).join(', ')})`,
  member: (struct, name) => `(${struct}).${quoteIdentifier(name)}`,
  array: (elements) => `array(${elements.join(', ')})`,
  lambda: (variable, body) => `${variable} -> ${body}`,
  invoke: (lambda, argument) => `transform(array(${argument}), ${lambda})[0]`,
  functions: {
    transform: 'transform',
    filter: 'filter',
    sort: 'sort_array',
    length: 'array_size',
    explode: 'explode',
    matches: 'regexp_like',
    fail: 'raise_error',
  },
  range: (count) => `sequence(1L, ${count})`,
  toUtf8: (text) => `CAST(${text} AS BINARY)`,
  tryFromUtf8: (bytes) => `try_validate_utf8(CAST(${bytes} AS STRING))`,
  anyNested: (value) => `any_value(${value})`,
  lastNotNull: (value) => `last_value(${value}, TRUE)`,
  // Spark's hashes skip nulls, so (1, null) and (null, 1) would always collide.
  hash: (values) =>
    `xxhash64(${['0', ...values.flatMap((value) => [`(${value}) IS NULL`, value])].join(', ')})`,
});
