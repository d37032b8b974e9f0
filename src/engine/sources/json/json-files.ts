import { stat } from 'node:fs/promises';
import { parse } from 'lossless-json';
import { groupBy } from '../../../common/collections.js';
import { messageOf, must, type VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonValue, parseJson, stringifyJson } from '../../../common/json.js';
import { quotePath } from '../../runtimes/duckdb/duckdb-dialect.js';
import { unionAll } from '../../sql/columns.js';
import type { LocalSession } from '../../sql/session.js';
import type { ColumnRules } from '../column-rules.js';
import {
  type LocalFile,
  MAX_RECORD_LENGTH,
  readChunks,
  readHead,
  readText,
  unreadable,
} from '../local/local-file.js';
import { fileOfRow, placeOfRow, rowNumber } from '../row-numbers.js';
import { isList } from '../values/from-json.js';
import { notJson, type RecordTable } from './record-table.js';
import { LocalStore } from '../../../storage/local-store.js';

interface LoadedFile {
  readonly file: LocalFile;
  /** A query of `_row` and `_text`. */
  readonly query: string;
  readonly count: number;
  /** The lines on which at least the first `rows` records start. */
  lines(rows: number): Promise<LineOf>;
}

type LineOf = (row: number) => number | undefined;

/** Some JSON text, and the line on which it starts. */
interface Piece {
  readonly text: string;
  readonly line: number;
}

const FIRST_LINES = 2048;
const USUAL_LINE_BYTES = 1 << 22;

/** A file holds a list of records, records one after another, or a whole reply of Varve's. */
export async function loadRecords(
  local: LocalSession,
  files: readonly LocalFile[],
  rules: ColumnRules,
): Promise<RecordTable> {
  const loaded = new Map<number, LoadedFile>();
  for (const file of files)
    loaded.set(file.index, (await loadWhole(local, file)) ?? (await loadPieces(local, file, rules)));
  const all = [...loaded.values()];
  return {
    from: `(${unionAll(all.map(({ query }) => query))})`,
    count: all.reduce((total, { count }) => total + count, 0),
    async placesOf(rows) {
      const lines = new Map<number, LineOf>();
      for (const [index, own] of groupBy(rows, fileOfRow))
        lines.set(index, await must(loaded.get(index)).lines(placeOfRow(must(own.at(-1)), []).row));
      return rows.map((number) => {
        const { row } = placeOfRow(number, []);
        const line = lines.get(fileOfRow(number))?.(row);
        return { row, file: loaded.get(fileOfRow(number))?.file.name, ...(line !== undefined && { line }) };
      });
    },
  };
}

/** Undefined for a file that DuckDB refuses, and for a reply. */
async function loadWhole(local: LocalSession, file: LocalFile): Promise<LoadedFile | undefined> {
  const head = (await readHead(file.path)).toString().trimStart();
  // Only lines can be shared out among threads.
  const formats = head.startsWith('[') ? ['array'] : ['newline_delimited', 'unstructured'];
  const { size: bytes } = await stat(file.path);
  const [lastByte] = await new LocalStore().read(file.path, { start: Math.max(0, bytes - 1), end: bytes });
  const longest = Math.min(MAX_RECORD_LENGTH, bytes + 1024);
  for (const format of formats) {
    // DuckDB's buffers are twice as large, and each thread takes a whole one.
    const size = format === 'newline_delimited' ? Math.min(longest, USUAL_LINE_BYTES) : longest;
    const options = `format = '${format}', maximum_object_size = ${size}, hive_partitioning = false, compression = 'uncompressed'`;
    const table = await local
      .materialize(
        `SELECT json::VARCHAR AS _text FROM read_json_objects(${quotePath(file.path)}, ${options})`,
      )
      .catch((error: unknown) => {
        if (!/Invalid Input Error/.test(messageOf(error))) throw error;
      });
    if (!table) continue;
    const [[count, length, only] = []] = await local.query(
      `SELECT count(*), sum(strlen(_text)), CASE WHEN count(*) = 1 THEN any_value(_text) END FROM ${table}`,
    );
    if (typeof only === 'string' && only.includes('"rows"') && rowsOfReply(parseOrNull(only), file))
      return undefined;
    // Where each record is followed by a line break and nothing else, records and lines have the same numbers.
    const isDense =
      format === 'newline_delimited' && lastByte === NEWLINE && bytes === Number(length) + Number(count);
    let known: number[] = [];
    return {
      file,
      query: `SELECT rowid + ${rowNumber(file.index, { row: 1 })} AS _row, _text FROM ${table}`,
      count: Number(count),
      async lines(rows) {
        if (isDense) return (row) => row;
        if (rows > known.length)
          known = await findLines(local, file, table, rows <= FIRST_LINES ? FIRST_LINES : Number(count));
        return (row) => known[row - 1];
      },
    };
  }
  return undefined;
}

const BETWEEN_RECORDS = new Set(Buffer.from(' \t\r\n,[]'));
const NEWLINE = 0x0a;

/** DuckDB does not say where a record starts, but it gives the text as it stands, so its length leads to the next. */
async function findLines(
  local: LocalSession,
  file: LocalFile,
  table: string,
  rows: number,
): Promise<number[]> {
  const lengths: number[] = [];
  for await (const chunk of local.chunks(`SELECT strlen(_text)::INTEGER FROM ${table} LIMIT ${rows}`))
    lengths.push(...(chunk.getColumnValues(0) as number[]));
  const lines: number[] = [];
  let [line, rest] = [1, 0];
  for await (const chunk of readChunks(file)) {
    let nextBreak = chunk.indexOf(NEWLINE);
    let at = rest;
    for (; at < chunk.length; at++) {
      if (BETWEEN_RECORDS.has(must(chunk[at]))) continue;
      for (; nextBreak >= 0 && nextBreak < at; line++) nextBreak = chunk.indexOf(NEWLINE, nextBreak + 1);
      at += Number(lengths[lines.length]) - 1;
      if (lines.push(line) >= lengths.length) return lines;
    }
    for (; nextBreak >= 0; line++) nextBreak = chunk.indexOf(NEWLINE, nextBreak + 1);
    rest = at - chunk.length;
  }
  return lines;
}

/** Parses in JavaScript, piece by piece, so that a malformed record is named, and costs no other. */
async function loadPieces(
  local: LocalSession,
  file: LocalFile,
  { faults }: ColumnRules,
): Promise<LoadedFile> {
  const lines: (number | undefined)[] = [];
  let count = 0;
  const table = await local.createTable('_row BIGINT, _text VARCHAR', async (appender) => {
    const append = (text: string, line: number | undefined): void => {
      appender.appendBigInt(rowNumber(file.index, { row: lines.push(line) }));
      appender.appendVarchar(text);
      appender.endRow();
      count++;
    };
    for await (const { text, line, isLast } of piecesOf(file)) {
      let value: JsonValue;
      try {
        value = parseJson(text.replace(/,\s*\]$/, ']'));
      } catch (cause) {
        const row = lines.push(line);
        const error = malformed({ text, line }, cause, file);
        // The rows of a list can't be told apart without it.
        if (text.startsWith('[') && (row === 1 || text.includes('\n'))) throw error;
        faults.add({ row: rowNumber(file.index, { row }), error, record: text, isDamage: isLast });
        continue;
      }
      const rows = isList(value) ? value : lines.length === 0 ? rowsOfReply(value, file) : undefined;
      if (rows) for (const row of rows) append(stringifyJson(row), undefined);
      else append(text, line);
    }
  });
  return {
    file,
    query: `SELECT _row, _text FROM ${table}`,
    count,
    lines: () => Promise.resolve((row) => lines[row - 1]),
  };
}

/** The file's lines. Or, if its first record spans lines, its stretches up to each closing bracket that is not indented. */
async function* piecesOf(file: LocalFile): AsyncIterable<Piece & { readonly isLast: boolean }> {
  const head = (await readHead(file.path)).toString();
  const spansLines = /^\s*(?:null\s+)*(?:\[(?![^\n]*\]\s*\n)|\{\s*\n)/.test(head);
  const boundary = spansLines ? /(?<=^(?:[\]}]|null)\r?)\n(?=\s*(?:[[{]|null))/m : '\n';
  let [rest, line] = ['', 1];
  let held: Piece | undefined;
  function* take(texts: readonly string[]): Iterable<Piece & { readonly isLast: boolean }> {
    for (const text of texts) {
      if (text.trim() !== '') {
        if (held) yield { ...held, isLast: false };
        held = { text: text.trim(), line: line + lineBreaksIn(text.slice(0, text.search(/\S/))) };
      }
      line += 1 + lineBreaksIn(text);
    }
  }
  let splitAt = 0;
  for await (const chunk of readText(file)) {
    rest += chunk;
    if (rest.length < splitAt) continue;
    const texts = rest.split(boundary);
    rest = must(texts.pop());
    yield* take(texts);
    splitAt = Math.min(2 * rest.length, MAX_RECORD_LENGTH);
    if (rest.length <= MAX_RECORD_LENGTH) continue;
    const problem = `the JSON that starts on line ${line} is malformed, or has a record of more than 64 MiB. Put one row on each line.`;
    throw unreadable(file.name, problem);
  }
  yield* take(rest.split(boundary));
  if (held) yield { ...held, isLast: true };
}

function lineBreaksIn(text: string): number {
  return text.includes('\n') ? text.split('\n').length - 1 : 0;
}

/** Names the line of the fault itself, where the piece has several. */
function malformed({ text, line }: Piece, cause: unknown, file: LocalFile): VarveError {
  if (cause instanceof RangeError) return notJson(text, cause, { row: 1, line, file: file.name });
  const { position, reason } = findJsonFault(text);
  const at = line + lineBreaksIn(text.slice(0, position));
  if (position < text.length && at === line) return notJson(text, reason, { row: 1, line, file: file.name });
  if (position < text.length)
    return unreadable(file.name, `line ${at} is not valid JSON (${reason}). Correct it.`);
  const what = text.startsWith('[')
    ? 'its list of rows has no closing "]"'
    : `the record that starts on line ${line} never ends`;
  return unreadable(file.name, `${what}. The file may be cut short.`);
}

/** `JSON.parse` does not always say where. */
function findJsonFault(text: string): { position: number; reason: string } {
  try {
    parse(text);
  } catch (error) {
    const [, reason = messageOf(error), position = '0'] =
      /^([^]*) at position (\d+)$/.exec(messageOf(error)) ?? [];
    return { position: Number(position), reason };
  }
  return { position: 0, reason: 'unexpected text' };
}

function parseOrNull(text: string): JsonValue {
  try {
    return parseJson(text);
  } catch {
    return null;
  }
}

/** Varve's own JSON reply, saved as a file. */
function rowsOfReply(value: JsonValue | undefined, file: LocalFile): readonly JsonValue[] | undefined {
  if (!isJsonObject(value) || !isList(value.rows) || !isList(value.schema)) return undefined;
  if (!value.schema.every((column) => isJsonObject(column) && column.name && column.type)) return undefined;
  if (!value.next_page_token) return value.rows;
  throw unreadable(file.name, 'it is only one page of a reply. Save the whole result, with format=ndjson.');
}
