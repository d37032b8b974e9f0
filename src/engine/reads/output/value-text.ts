import {
  type DataType,
  type Field,
  isPrimitive,
  type PrimitiveType,
  STRING,
} from '../../../common/schema.js';
import { duckdbDialect, quoteString, transformList } from '../../runtimes/duckdb/duckdb-dialect.js';
import { variantAsJson } from '../../sql/dialect.js';
import { flooredToMicros } from '../../sql/primitive-cast.js';

// DuckDB expressions that spell values as replies show them, so that no value is ever converted in JavaScript.

const CLOCK = '%H:%M:%S.%f';

/** A primitive value's text, without quotes. Null for null. */
export function plainText(value: string, type: PrimitiveType): string {
  const cast = `CAST(${value} AS VARCHAR)`;
  switch (type.kind) {
    case 'string':
      return value;
    case 'binary':
    case 'fixed':
      return `base64(${value})`;
    case 'float':
    case 'double':
      return `CASE WHEN isfinite(${value}) THEN ${cast} WHEN isnan(${value}) THEN 'NaN'
        WHEN ${value} > 0 THEN 'Infinity' WHEN ${value} < 0 THEN '-Infinity' END`;
    case 'decimal':
      // DuckDB leaves out the zero of ".5" when the type has no room for it.
      return type.precision === type.scale ? `replace(${cast}, '.', '0.')` : cast;
    case 'date':
      return calendarText(value, '');
    case 'time':
      return `strftime(DATE '1970-01-01' + ${value}, '${CLOCK}')`;
    case 'timestamp_ntz':
      return calendarText(value, `T${CLOCK}`);
    case 'timestamp':
      return calendarText(`make_timestamp(epoch_us(${value}))`, `T${CLOCK}Z`);
    case 'timestamp_ns':
    case 'timestamptz_ns': {
      // DuckDB's own %n garbles whatever follows it.
      const finer = `printf('%03d${type.kind === 'timestamptz_ns' ? 'Z' : ''}', (epoch_ns(${value}) % 1000 + 1000) % 1000)`;
      return `(strftime(${flooredToMicros(value)}, '%Y-%m-%dT${CLOCK}') || ${finer})`;
    }
    case 'variant':
      return variantAsJson(value);
    default:
      return cast;
  }
}

/** ISO 8601 gives a year outside 0 to 9999 a sign and six digits. */
function calendarText(value: string, clock: string): string {
  const type = clock ? 'TIMESTAMP' : 'DATE';
  const isUsual = `${value} >= ${type} '0001-01-01 (BC)' AND ${value} < ${type} '10000-01-01'`;
  return `CASE WHEN ${isUsual} THEN strftime(${value}, '%Y-%m-%d${clock}')
    ELSE printf('%+07d', year(${value})) || strftime(${value}, '-%m-%d${clock}') END`;
}

/** Null for null. */
export function jsonText(value: string, type: DataType): string {
  if (isPrimitive(type)) return primitiveJson(value, type);
  switch (type.kind) {
    case 'struct': {
      const members = objectJson(type.fields, ({ name }) => duckdbDialect.member(value, name));
      return `CASE WHEN ${value} IS NOT NULL THEN concat(${members}) END`;
    }
    case 'array':
      return listJson(value, (element) => `coalesce(${jsonText(element, type.element.type)}, 'null')`);
    case 'map': {
      const pair = [
        { ...type.key, name: 'key' },
        { ...type.value, name: 'value' },
      ];
      const entryJson = (entry: string): string =>
        objectJson(pair, ({ name }) => duckdbDialect.member(entry, name));
      return listJson(`map_entries(${value})`, (entry) => `concat(${entryJson(entry)})`);
    }
  }
}

function primitiveJson(value: string, type: PrimitiveType): string {
  const text = plainText(value, type);
  switch (type.kind) {
    case 'string':
      return `CAST(to_json(${value}) AS VARCHAR)`;
    case 'boolean':
    case 'byte':
    case 'short':
    case 'int':
    case 'long':
    case 'variant':
      return text;
    case 'float':
    case 'double':
      return `CASE WHEN isfinite(${value}) THEN CAST(${value} AS VARCHAR) ELSE '"' || ${text} || '"' END`;
    default:
      return `('"' || ${text} || '"')`;
  }
}

function listJson(list: string, elementJson: (element: string) => string): string {
  return `('[' || array_to_string(${transformList(list, elementJson)}, ',') || ']')`;
}

/** The arguments of a `concat` that gives the object. */
function objectJson(fields: readonly Field[], valueOf: (field: Field, index: number) => string): string {
  const members = fields.flatMap((field, index) => [
    quoteString(`${index > 0 ? ',' : ''}${JSON.stringify(field.name)}:`),
    `coalesce(${jsonText(valueOf(field, index), field.type)}, 'null')`,
  ]);
  return [`'{'`, ...members, `'}'`].join(', ');
}

/** The row `c0…` as one JSON object, followed by `ending`. */
export function rowJson(fields: readonly Field[], ending = ''): string {
  return `concat(${objectJson(fields, (_, index) => `c${index}`)}, ${quoteString(ending)})`;
}

const BYTE_ORDER_MARK = '\uFEFF';
const NEEDS_QUOTES = quoteString('^$|[",\\r\\n]|^\\s|\\s$');
// Spreadsheets skip leading white space before they look for a formula, and take its full-width signs too.
const STARTS_FORMULA = quoteString('^[\\t\\r\\n]|^\\s*[=+\\-@＝＋－＠]');

/** A query for the header line. */
export function csvHeader(fields: readonly Field[], options: OutputOptions): string {
  const names = fields.map(({ name }) => cell(quoteString(name), STRING, options));
  return `SELECT ${quoteString(options.spreadsheet ? BYTE_ORDER_MARK : '')} || ${line(names)}`;
}

/** The row `c0…` as one line. Null is a bare empty cell, and the empty string a quoted one. */
export function csvLine(fields: readonly Field[], options: OutputOptions): string {
  return line(fields.map(({ type }, index) => cell(`c${index}`, type, options)));
}

function line(cells: readonly string[]): string {
  return `concat(${cells.join(`, ',', `)}, chr(10))`;
}

function cell(value: string, type: Field['type'], { spreadsheet }: OutputOptions): string {
  if (!isPrimitive(type) || type.kind === 'variant') return quoted(jsonText(value, type));
  const text = plainText(value, type);
  if (!['string', 'binary', 'fixed'].includes(type.kind)) return text;
  // A semicolon or a tab is the delimiter of some spreadsheets, which would start a new cell at it.
  const neutral = `WHEN regexp_matches(${text}, ${STARTS_FORMULA}) THEN ${quoted(`'''' || ${text}`)}
    WHEN regexp_matches(${text}, '[;\\t]') THEN ${quoted(text)}`;
  return `CASE ${spreadsheet ? neutral : ''} WHEN regexp_matches(${text}, ${NEEDS_QUOTES}) THEN ${quoted(text)} ELSE ${text} END`;
}

function quoted(text: string): string {
  return `('"' || replace(${text}, '"', '""') || '"')`;
}

export interface OutputOptions {
  /** CSV only: neutralise cells that a spreadsheet would run as formulas, and add a byte order mark. */
  readonly spreadsheet?: boolean;
}
