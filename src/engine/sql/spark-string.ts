import { containsKind, type DataType, type PrimitiveType, STRING } from '../../common/schema.js';
import { type Dialect, variantAsJson } from './dialect.js';
import { lambda, once } from './bind.js';
import { javaNumber } from './java-number.js';

const HASH_SEPARATOR = '\u241f';

/** Spark's strings are bytes, which need not be UTF-8. DuckDB's must be, so such text is built in hex. */
type Encoding = 'text' | 'hex';

function holdsBytes(type: DataType): boolean {
  return containsKind(type, 'binary', 'fixed');
}

function punctuation(text: string, encoding: Encoding): string {
  return `'${encoding === 'hex' ? Buffer.from(text).toString('hex') : text}'`;
}

/** DuckDB writes years before 1 with "(BC)" and those after 9999 without a sign. */
function withIsoYear(sql: string): string {
  return once(sql, (value) => {
    const text = `CAST(${value} AS VARCHAR)`;
    const year = `printf(CASE WHEN year(${value}) = 0 THEN '%04d' ELSE '%+05d' END, year(${value}))`;
    return (
      `CASE WHEN ${value} >= DATE '0001-01-01' AND ${value} < DATE '10000-01-01' THEN ${text}` +
      ` ELSE ${year} || regexp_replace(replace(${text}, ' (BC)', ''), '^[0-9]+', '') END`
    );
  });
}

function primitiveText(sql: string, type: PrimitiveType): string {
  switch (type.kind) {
    case 'string':
      return sql;
    case 'float':
    case 'double':
      return javaNumber(sql, type.kind);
    case 'date':
    case 'timestamp_ntz':
      return withIsoYear(sql);
    case 'timestamp':
      return withIsoYear(`make_timestamp(epoch_us(${sql}))`);
    case 'variant':
      return variantAsJson(sql);
    case 'decimal':
      // DuckDB leaves out the zero before the point when the type has no whole digits.
      return type.precision === type.scale
        ? `replace(CAST(${sql} AS VARCHAR), '.', '0.')`
        : `CAST(${sql} AS VARCHAR)`;
    default:
      return `CAST(${sql} AS VARCHAR)`;
  }
}

function spell(dialect: Dialect, sql: string, type: DataType, encoding: Encoding): string {
  const mark = (text: string): string => punctuation(text, encoding);
  const inner = (value: string, innerType: DataType): string =>
    `coalesce(${spell(dialect, value, innerType, encoding)}, ${mark('null')})`;
  const listed = (open: string, list: string, item: (element: string) => string, close: string): string =>
    `(${mark(open)} || array_to_string(list_transform(${list}, ${lambda(item)}), ${mark(', ')}) || ${mark(close)})`;

  switch (type.kind) {
    case 'array':
      return listed('[', sql, (element) => inner(element, type.element.type), ']');
    case 'map': {
      const entry = (pair: string): string =>
        `${inner(dialect.member(pair, 'key'), type.key.type)} || ${mark(' -> ')} || ${inner(dialect.member(pair, 'value'), type.value.type)}`;
      return listed('{', `map_entries(${sql})`, entry, '}');
    }
    case 'struct':
      return once(sql, (struct) => {
        const members = type.fields.map((member) => inner(dialect.member(struct, member.name), member.type));
        return `CASE WHEN ${struct} IS NOT NULL THEN concat(${mark('{')}, ${members.join(`, ${mark(', ')}, `)}, ${mark('}')}) END`;
      });
    case 'binary':
    case 'fixed':
      return `hex(${sql})`;
    default:
      return encoding === 'hex' ? `hex(${primitiveText(sql, type)})` : primitiveText(sql, type);
  }
}

/** The bytes of Spark's cast to string, as a DuckDB blob, for a type that holds binary values. */
export function sparkBytes(dialect: Dialect, sql: string, type: DataType): string | undefined {
  return holdsBytes(type) ? `unhex(${spell(dialect, sql, type, 'hex')})` : undefined;
}

/** Spark's cast to string, in UTC. On DuckDB, a byte that is not UTF-8 becomes `?`. */
export function sparkString(dialect: Dialect, sql: string, type: DataType): string {
  if (dialect.hasSparkFunctions) return `CAST(${sql} AS STRING)`;
  const bytes = sparkBytes(dialect, sql, type);
  return bytes === undefined ? spell(dialect, sql, type, 'text') : `decode(${bytes}, 'replace')`;
}

/** spark-fuse's hash: SHA-256, in hex, of the values as Spark's strings, null as empty, joined by U+241F. */
export function rowHash(
  dialect: Dialect,
  values: readonly { readonly sql: string; readonly type: DataType }[],
): string {
  if (dialect.hasSparkFunctions) {
    const texts = values.map(({ sql, type }) => `coalesce(${sparkString(dialect, sql, type)}, '')`);
    return `sha2(concat_ws(${[dialect.literal(HASH_SEPARATOR, STRING), ...texts].join(', ')}), 256)`;
  }
  const encoding = values.some(({ type }) => holdsBytes(type)) ? 'hex' : 'text';
  const texts = values.map(({ sql, type }) => spell(dialect, sql, type, encoding));
  // DuckDB's concat takes null as empty.
  const joined = `concat(${texts.join(`, ${punctuation(HASH_SEPARATOR, encoding)}, `) || "''"})`;
  return `sha256(${encoding === 'hex' ? `unhex(${joined})` : joined})`;
}
