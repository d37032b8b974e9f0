import { availableParallelism } from 'node:os';
import { Readable } from 'node:stream';
import { messageOf, VarveError } from '../../../common/errors.js';
import { pacer } from '../../runtimes/duckdb/vectors.js';
import { columnsOf } from '../../sql/columns.js';
import type { LocalSession } from '../../sql/session.js';
import type { ColumnRules } from '../column-rules.js';
import { unreadable } from '../local/local-file.js';
import type { ParsedRows } from '../parsed-rows.js';
import { fileOfRow, ROWS_PER_FILE } from '../row-numbers.js';
import { type Sieve, sift, type TextRow, textRows } from '../sift.js';
import type { Place } from '../values/cell.js';
import { type JsonOptions, type JsonRecord, parseJsonRows, RecordReader } from './json-rows.js';
import { ConnectParser } from './connect-parser.js';
import { plainRecordsQuery } from './plain-records.js';

/** JSON records in DuckDB, each as the text that it came as. */
export interface RecordTable {
  /** A local relation of `_row` and `_text`, which is valid JSON. */
  readonly from: string;
  readonly count: number;
  /** Where these records stand, for messages. */
  placesOf(rows: readonly bigint[]): Promise<Place[]>;
}

export const SAMPLE_RECORDS = 500;
const MIN_STRETCH = 10_000;
const ROW_GROUP_ROWS = 122_880;
/** Parsed, text takes several times its length, and outside the engine's memory limit. */
const MAX_KEPT_TEXT = 64 << 20;

export function notJson(text: string, error: unknown, { file = 'the source', line, row }: Place): VarveError {
  const reason =
    error instanceof RangeError ? 'it nests too deep' : messageOf(error).replace(/\s+/g, ' ').slice(0, 200);
  const wayOut = /[:,[]\s*-?(?:NaN|Infinity)\b/.test(text)
    ? 'Write NaN and Infinity as strings, and a missing value as null.'
    : 'Correct it.';
  const record = line === undefined ? `record ${row}` : `the record that starts on line ${line}`;
  return unreadable(file, `${record} is not valid JSON (${reason}). ${wayOut}`, error);
}

/** Parses rows of a table. DuckDB takes a little more for JSON than the standard does, such as `NaN`. */
export class RecordParser {
  private readonly parser = new ConnectParser();
  private kept: JsonRecord[][] | undefined;

  constructor(
    private readonly local: LocalSession,
    private readonly table: RecordTable,
    private readonly rules: ColumnRules,
  ) {}

  async parse(rows: readonly TextRow[]): Promise<JsonRecord[]> {
    const places = await this.table.placesOf(rows.map(({ row }) => row));
    return rows.flatMap(({ row, text }, at) => {
      const place = places[at] as Place;
      try {
        return [{ value: this.parser.parse(text), fileIndex: fileOfRow(row), place }];
      } catch (cause) {
        const error = notJson(text, cause, place);
        this.rules.faults.add({ row, error, record: text, isDamage: this.table.count === 1 });
        return [];
      }
    });
  }

  async firstRows(): Promise<TextRow[]> {
    const sample: TextRow[] = [];
    const first = `(SELECT _row, _text FROM ${this.table.from} LIMIT ${SAMPLE_RECORDS})`;
    for await (const rows of textRows(this.local, first)) sample.push(...rows);
    return sample;
  }

  /** A pass over some rows. */
  async *some(rows: AsyncIterable<TextRow[]>): AsyncIterable<JsonRecord[]> {
    for await (const batch of rows) yield await this.parse(batch);
  }

  /** A pass over all. Unless they are many, the first whole one keeps them for the next. */
  async *all(): AsyncIterable<JsonRecord[]> {
    const pace = pacer();
    for (const batch of this.kept ?? []) yield await pace().then(() => batch);
    if (this.kept) return;
    let batches: JsonRecord[][] | undefined = [];
    for await (const batch of this.some(textRows(this.local, this.table.from))) {
      if (this.parser.parsedLength > Math.min(MAX_KEPT_TEXT, this.local.memoryBytes / 32))
        batches = undefined;
      batches?.push(batch);
      yield batch;
    }
    this.kept = batches;
  }
}

/**
 * Sieves of all the records. DuckDB gives each thread a whole row group of a table, so fewer records than fill one
 * for every core are cut into stretches, which run side by side.
 */
export function sievesOver({ from, count }: RecordTable, queryOf: (records: string) => string): Sieve[] {
  const cores = availableParallelism();
  const size = Math.max(MIN_STRETCH, Math.ceil(count / cores));
  if (size >= Math.min(count, ROW_GROUP_ROWS)) return [{ query: queryOf(from), row: '_row', rows: count }];
  return Array.from({ length: Math.ceil(count / size) }, (_, at) => ({
    query: queryOf(`(SELECT * FROM ${from} LIMIT ${size} OFFSET ${at * size})`),
    row: '_row',
    rows: Math.min(size, count - at * size),
  }));
}

/** Types the records as `sift.ts` describes. A few are quicker converted in JavaScript alone. */
export async function parseRecordTable(
  local: LocalSession,
  table: RecordTable,
  rules: ColumnRules,
  options: JsonOptions,
): Promise<ParsedRows> {
  const parser = new RecordParser(local, table, rules);
  const sample = await parser.parse(await parser.firstRows());
  if (table.count <= SAMPLE_RECORDS) return parseJsonRows(() => Readable.from([sample]), rules, options);

  const reader = new RecordReader(rules, options);
  reader.observe(sample);
  const sifted = await sift(
    local,
    () => sievesOver(table, (records) => plainRecordsQuery(records, reader.columns, rules)),
    async (rows) => reader.observe(await parser.parse(rows)),
  );
  if (rules.onColumns) await reportColumns(local, table, reader, rules);
  const rows = reader.rows(() => parser.some(sifted.leftovers()), table.count);
  return {
    ...rows,
    plain: sifted.plain(
      columnsOf(rows.fields),
      rows.extra?.map(({ name }) => name),
    ),
  };
}

/** A plain record has every member that is not optional. Only for the others must all be parsed again. */
async function reportColumns(
  local: LocalSession,
  { from }: RecordTable,
  { columns }: RecordReader,
  rules: ColumnRules,
): Promise<void> {
  const { order } = columns;
  const file = `_row // ${ROWS_PER_FILE}`;
  const files = await local.query(`SELECT DISTINCT ${file} FROM ${from}`);
  if (files.length === 1 || !order.names.some((name) => order.isOptional(name))) {
    for (const [index] of files) rules.onColumns?.(Number(index), order.names);
    return;
  }
  for (const [index, name] of await local.query(
    `SELECT DISTINCT ${file}, unnest(TRY(json_keys(_text))) FROM ${from}`,
  ))
    rules.onColumns?.(Number(index), [String(name)]);
}
