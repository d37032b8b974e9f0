import { sumOf } from '../../../common/collections.js';
import { hasCode, must, VarveError } from '../../../common/errors.js';
import {
  BOOLEAN,
  type DataType,
  field,
  type Field,
  LONG,
  STRING,
  TIMESTAMP,
} from '../../../common/schema.js';
import { duckdbDialect as duckdb, quotePath, quoteString } from '../../runtimes/duckdb/duckdb-dialect.js';
import { applyRules, castContext, conformRows } from '../../sources/conform-rows.js';
import { findField } from '../../sources/column-rules.js';
import { INFINITIES } from '../../sources/debezium/encodings.js';
import type { Reading } from '../../sources/shaping/read-shaped.js';
import { type SourceRows, unavailableFlag } from '../../sources/source-rows.js';
import { unionAll } from '../../sql/columns.js';
import { raise } from '../../sql/raise.js';
import { countRows } from '../../sql/session.js';
import type { Segment } from './pgoutput.js';
import type { SourceColumn } from './source-tables.js';
import type { Spool } from './spool.js';
import type { TableCopy } from './table-copy.js';

// A copy and the log both give values as PostgreSQL prints them. DuckDB reads that text, and casts it here.

/** Every other type is kept as its text, which is exact: JSON, UUIDs, enums, times of day, intervals, ranges. */
const TYPES: Readonly<Record<string, DataType>> = {
  bool: BOOLEAN,
  int2: { kind: 'short' },
  int4: { kind: 'int' },
  int8: LONG,
  oid: LONG,
  float4: { kind: 'float' },
  float8: { kind: 'double' },
  date: { kind: 'date' },
  timestamp: { kind: 'timestamp_ntz' },
  timestamptz: TIMESTAMP,
  bytea: { kind: 'binary' },
};

const USUAL_LINE_BYTES = 2 ** 21;

/** A numeric's modifier is 4, plus its precision in the high half and its scale in the low. */
function scalarType({ type, modifier }: SourceColumn): DataType {
  const [precision, scale] = [(modifier - 4) >> 16, (modifier - 4) & 0xffff];
  const isDecimal = type === 'numeric' && modifier >= 4 && precision <= 38 && scale <= precision;
  return isDecimal ? { kind: 'decimal', precision, scale } : (TYPES[type] ?? STRING);
}

export function typeOf(column: SourceColumn): DataType {
  if (column.dimensions > 1) return STRING;
  return column.dimensions === 1
    ? { kind: 'array', element: field('element', scalarType(column)) }
    : scalarType(column);
}

function finite(text: string, kind: 'date' | 'timestamp'): string {
  const cases = Object.entries(INFINITIES).map(([name, times]) => `WHEN '${name}' THEN '${times[kind]}'`);
  return `CASE ${text} ${cases.join(' ')} ELSE ${text} END`;
}

function fromText(text: string, type: DataType, name: string): string {
  switch (type.kind) {
    case 'string':
      return text;
    case 'binary':
      return `unhex(substr(${text}, 3))`;
    case 'date':
      return `CAST(replace(${finite(text, 'date')}, ' BC', ' (BC)') AS DATE)`;
    case 'timestamp_ntz':
      return `CAST(${finite(text, 'timestamp')} AS TIMESTAMP)`;
    case 'timestamp':
      return `make_timestamptz(epoch_us(CAST(${finite(text, 'timestamp')} AS TIMESTAMP)))`;
    case 'array':
      return fromArrayText(text, type, name);
    default:
      return `CAST(${text} AS ${duckdb.type(type)})`;
  }
}

/** `{1,"a \"b\"",NULL}`. Any column may hold more dimensions than it declares, or other bounds. */
function fromArrayText(text: string, type: DataType & { kind: 'array' }, name: string): string {
  const items = String.raw`regexp_extract_all(${text}, '(?s)"(?:[^"\\]|\\.)*"|[^,{}]+')`;
  const unquoted = (item: string): string =>
    String.raw`CASE WHEN starts_with(${item}, '"') THEN regexp_replace(${item}[2:-2], '(?s)\\(.)', '\1', 'g') ELSE nullif(${item}, 'NULL') END`;
  const problem = `The column ${JSON.stringify(name)} has an array with several dimensions, or with bounds of its own. Give the column the type string in the table's "schema", and reset the table with clear_target.`;
  return `CASE WHEN starts_with(${text}, '{{') OR starts_with(${text}, '[') THEN ${raise(duckdb, 'invalid_value', quoteString(problem), type)}
    ELSE ${duckdb.transformList(duckdb.transformList(items, unquoted), (item) => fromText(item, type.element.type, name))} END`;
}

function readCsv({ path, longestLine }: Spool, columns: readonly string[]): string {
  const types = columns.map((name) => `'${name}': 'VARCHAR'`).join(', ');
  return String.raw`read_csv(${quotePath(path)}, columns = {${types}}, auto_detect = false, header = false, delim = ',',
    quote = '"', escape = '"', new_line = '\n', allow_quoted_nulls = false, compression = 'none', hive_partitioning = false,
    max_line_size = ${Math.max(USUAL_LINE_BYTES, longestLine + 1)}, parallel = ${longestLine < USUAL_LINE_BYTES / 8})`;
}

interface TextRows {
  readonly columns: readonly SourceColumn[];
  /** Has `text_0…` for the columns, and whatever `bookkeeping` reads. */
  readonly from: string;
  /** How many rows it must give, where that is known. */
  readonly lines: number | undefined;
  readonly bookkeeping: readonly { readonly name: string; readonly type: DataType; readonly sql: string }[];
  readonly traits: Pick<SourceRows, 'byCommit' | 'changes'>;
}

async function castRows(
  { session, rules }: Reading,
  { columns, from, lines, bookkeeping, traits }: TextRows,
): Promise<SourceRows> {
  const local = await session.local();
  const wanted = columns.map((column) =>
    field(
      column.name,
      findField(rules.declared, column.name)?.type.kind === 'string' ? STRING : typeOf(column),
    ),
  );
  const load = async (
    fields: readonly Field[],
    value: (text: string, index: number) => string,
  ): Promise<SourceRows> => {
    const all = [
      ...fields.map(({ type }, index) => ({ name: `c${index}`, type, sql: value(`text_${index}`, index) })),
      ...bookkeeping,
    ];
    const table = await local.materialize(
      `SELECT ${all.map(({ name, sql }) => `${sql} AS ${name}`).join(', ')} FROM ${from}`,
    );
    const numbered = all.some(({ name }) => name === '_row');
    const query = numbered ? `SELECT * FROM ${table}` : `SELECT *, rowid AS _row FROM ${table}`;
    if (lines !== undefined && lines !== (await countRows(local, table)))
      throw new VarveError('internal', 'DuckDB read other lines than were written.');
    return {
      ...traits,
      fields,
      from: await session.adopt(query, numbered ? all : [...all, { name: '_row', type: LONG }]),
    };
  };
  const typed = (text: string, index: number): string =>
    fromText(text, must(wanted[index]).type, must(wanted[index]).name);
  const rows = await load(wanted, typed).catch(async (error: unknown) => {
    if (!hasCode(error, 'invalid_value')) throw error;
    // A NaN in a numeric, or a time BC. The cast that all sources share names the value, or sets its row aside.
    const mayFail = ({ type }: Field): boolean =>
      ['decimal', 'timestamp', 'timestamp_ntz'].includes(type.kind);
    const asText = wanted.map((column) => (mayFail(column) ? field(column.name, STRING) : column));
    const partly = (text: string, index: number): string =>
      mayFail(must(wanted[index])) ? finite(text, 'timestamp') : typed(text, index);
    return conformRows(session, await load(asText, partly), wanted, castContext(rules, [], 'declared'));
  });
  return applyRules(session, rows, rules);
}

/** Rows that share one commit: the moment of the copy. */
export function copiedRows(
  reading: Reading,
  { table, spool, at }: TableCopy,
  retired: readonly SourceColumn[],
): Promise<SourceRows> {
  const names = table.columns.map((_, index) => `value_${index}`);
  const columns = [...table.columns, ...retired].filter(({ name }) => !reading.rules.excludes(name));
  const values = columns.map(
    (column, index) => `${names[table.columns.indexOf(column)] ?? 'NULL::VARCHAR'} AS text_${index}`,
  );
  return castRows(reading, {
    columns,
    from: `(SELECT ${values.join(', ')} FROM ${readCsv(spool, names)})`,
    lines: spool.lines,
    bookkeeping: [
      { name: '_ordinal', type: LONG, sql: duckdb.literal(0n, LONG) },
      { name: '_committed_at', type: TIMESTAMP, sql: duckdb.literal(at, TIMESTAMP) },
    ],
    traits: { byCommit: true },
  });
}

function noChanges(columns: readonly SourceColumn[]): string {
  const names = ['lsn', 'micros', 'number', 'kind', ...columns.map((_, index) => `text_${index}`)];
  return `SELECT ${names.map((name) => `NULL::VARCHAR AS ${name}`).join(', ')} WHERE FALSE`;
}

/** The changes that committed from `from` on, and before `to`. A column that a segment lacks is null in it. */
export function changedRows(
  reading: Reading,
  segments: readonly Segment[],
  known: readonly SourceColumn[],
  { from, to }: Record<'from' | 'to', bigint>,
): Promise<SourceRows> {
  const columns = known.filter(({ name }) => !reading.rules.excludes(name));
  const unavailable = [...columns.keys()].filter((index) =>
    segments.some((segment) => segment.unavailable.has(segment.columns.indexOf(must(columns[index]).name))),
  );
  const queries = segments.map((segment) => {
    const places = columns.map(({ name }) => segment.columns.indexOf(name));
    const list = [
      'lsn, micros, number, kind',
      ...places.map((place, index) => `${place < 0 ? 'NULL::VARCHAR' : `value_${place}`} AS text_${index}`),
      ...unavailable.map((index) => `coalesce(contains(gaps, ' ${places[index]} '), FALSE) AS gap_${index}`),
    ];
    const names = [
      'lsn',
      'micros',
      'number',
      'kind',
      ...segment.columns.map((_, place) => `value_${place}`),
      'gaps',
    ];
    return `SELECT ${list.join(', ')} FROM ${readCsv(segment.spool, names)}`;
  });
  const isWhole = segments.every(({ firstCommit, lastCommit }) => firstCommit >= from && lastCommit < to);
  return castRows(reading, {
    columns,
    from: `(${unionAll(queries.length > 0 ? queries : [noChanges(columns)])}) WHERE lsn::BIGINT BETWEEN ${from} AND ${to - 1n}`,
    lines: isWhole ? sumOf(segments, ({ spool }) => spool.lines) : undefined,
    bookkeeping: [
      { name: '_row', type: LONG, sql: 'number::BIGINT' },
      { name: '_op', type: STRING, sql: 'kind' },
      { name: '_delete', type: BOOLEAN, sql: "kind IN ('before', 'delete')" },
      { name: '_ordinal', type: LONG, sql: 'lsn::BIGINT' },
      { name: '_committed_at', type: TIMESTAMP, sql: 'make_timestamptz(micros::BIGINT)' },
      { name: '_commit', type: STRING, sql: 'NULL::VARCHAR' },
      ...unavailable.map((index) => ({ name: unavailableFlag(index), type: BOOLEAN, sql: `gap_${index}` })),
    ],
    traits: { changes: { order: 'transaction', dated: true, unavailable } },
  });
}
