import { type Field, isPrimitive, STRING } from '../../../common/schema.js';
import { quoteString } from '../../runtimes/duckdb/duckdb-dialect.js';
import type { OutputOptions } from './row-set.js';
import { jsonText, plainText } from './value-text.js';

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
