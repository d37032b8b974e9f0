/**
 * DuckDB parses CSV, but it can't be trusted with a file as people save it. It fails on mixed line endings, drops
 * a surplus empty cell (so `2,Doe, Jane,` passes for three cells), joins `"a" "b"` into one value, and counts
 * records for lines. So it is given a tidy copy of the body. One regular expression vouches for each regular line,
 * which is copied as it is. Any other is spelled anew, passed over as empty, or reported with its line.
 */
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { quotePath, quoteString } from '../../runtimes/duckdb/duckdb-dialect.js';
import type { RowFault } from '../faults.js';
import { type LocalFile, MAX_RECORD_LENGTH, unreadable } from '../local/local-file.js';
import { show } from '../values/cell.js';
import { literally } from '../values/plain-patterns.js';
import {
  type Cells,
  countLineBreaks,
  isEmptyRow,
  type MatchedRecord,
  recordMatcher,
  spellRecord,
} from './grammar.js';
import { type CsvLayout, textAfter } from './layout.js';

type MalformedRow = Omit<RowFault, 'row'> & { readonly row: number };

const SAMPLE_ROWS = 200;
const TOTALS = /^[\s",;|]*(?:(?:grand |sub)?totals?|sum|summe|gesamt)\b/i;

export class TidyBody {
  /** Rows count from 1. Malformed ones count, and empty ones don't. */
  rows = 0;
  emptyRows = 0;
  repeatedHeaders = 0;
  readonly malformedRows = new Set<number>();
  /** The first rows, for a guess at the types. */
  readonly sample: Cells[] = [];
  /** Cells in each row of the copy. */
  readonly width: number;
  private readonly delimiter: string;
  private readonly regular: RegExp;
  private readonly match: ReturnType<typeof recordMatcher>;
  /** Each row from which on lines and rows differ by another number, and that number. */
  private readonly shifts: [row: number, by: number][] = [];
  private line: number;
  private lastRow = '';
  private longestRow = 0;
  private hasLineBreaks = false;

  constructor(
    private readonly file: LocalFile,
    private readonly layout: CsvLayout,
    readonly path: string,
    private readonly onMalformed: (row: MalformedRow) => void,
  ) {
    const { header, delimiter, trailingDelimiter, escape, spaced, lineEnd } = layout;
    this.width = header.length + Number(trailingDelimiter);
    this.line = layout.bodyLine;
    this.match = recordMatcher(layout);
    this.delimiter = /^[\t!#-~]$/.test(delimiter) ? delimiter : ',';
    const between = `\\x${this.delimiter.charCodeAt(0).toString(16).padStart(2, '0')}`;
    const inQuotes = String.raw`[^"\r\n${escape === '"' ? '' : '\\\\'}]*`;
    const cell = String.raw`(?:"${inQuotes}(?:""${inQuotes})*"|[^"\r\n${between}]*)`;
    const cells = `${cell}(?:${between}${cell}){${Math.max(header.length - 1, 0)}}${trailingDelimiter ? between : ''}`;
    const headerStart = `"?${literally(header[0] ?? '')}"?${between}"?${literally(header[1] ?? '')}`;
    const isCopied = this.delimiter === delimiter && !spaced;
    this.regular = new RegExp(
      isCopied ? `(?!${between}*[\r\n]|${headerStart})${cells}${lineEnd}(?<!\r(?=\n))` : '[]',
      'y',
    );
  }

  async write(): Promise<void> {
    await pipeline(this.blocks(), createWriteStream(this.path, { highWaterMark: 1 << 20 }));
  }

  lineOf(row: number): number {
    let [low, high] = [0, this.shifts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if ((this.shifts[middle]?.[0] ?? 0) <= row) low = middle;
      else high = middle;
    }
    return row + (this.shifts[low]?.[1] ?? 0);
  }

  /** The last row, if it calls itself a total. */
  get totals(): string | undefined {
    return this.rows > 1 && TOTALS.test(this.lastRow) ? this.lastRow.trim() : undefined;
  }

  /** `read_csv`'s options for the copy, whose cells it gives as text: `t0`, `t1`… */
  get readOptions(): string {
    const columns = Array.from({ length: this.width }, (_, at) => `t${at}: 'VARCHAR'`);
    // A character takes up to three bytes, and DuckDB's own buffer would be sixteen times the longest line.
    const longest = 3 * this.longestRow + 1024;
    return [
      `auto_detect = false, header = true, hive_partitioning = false, compression = 'none', allow_quoted_nulls = false`,
      `quote = '"', escape = '"', delim = ${quoteString(this.delimiter)}, columns = {${columns.join(', ')}}`,
      `new_line = '${JSON.stringify(this.layout.lineEnd).slice(1, -1)}'`,
      // A thread that starts inside quotes could take a value's lines for rows.
      ...(this.hasLineBreaks ? ['parallel = false'] : []),
      ...(longest > 2_000_000 ? [`max_line_size = ${longest}, buffer_size = ${longest + 1}`] : []),
    ].join(', ');
  }

  static read(bodies: readonly TidyBody[]): string {
    return `read_csv([${bodies.map(({ path }) => quotePath(path)).join(', ')}], ${bodies[0]?.readOptions})`;
  }

  private async *blocks(): AsyncIterable<string> {
    // DuckDB would take the start of a first row for a byte order mark, if it looked like one.
    yield spellRecord(new Array<string>(this.width).fill('t'), this.delimiter) + this.layout.lineEnd;
    let [text, retryAt] = ['', 0];
    for await (const chunk of textAfter(this.file, this.layout.bodyLine - 1)) {
      text += chunk;
      if (text.length < retryAt) continue;
      // A last CR may be half of a CRLF.
      const lines = text.lastIndexOf('\n') + 1 || text.lastIndexOf('\r', text.length - 2) + 1;
      const { copy, end } = this.tidy(text.slice(0, lines), { isLast: false });
      yield copy;
      text = text.slice(end);
      // An unfinished row is matched again only once it has doubled, which keeps long ones linear.
      retryAt = Math.min(2 * text.length, MAX_RECORD_LENGTH);
      if (text.length > MAX_RECORD_LENGTH) {
        const problem = `the row that starts on line ${this.line} is longer than 64 MiB. Look there for a quote that is not closed.`;
        throw unreadable(this.file.name, problem);
      }
    }
    yield this.tidy(text, { isLast: true }).copy;
  }

  /** The copy of the rows that end in this text, and where they end. */
  private tidy(text: string, { isLast }: { isLast: boolean }): { copy: string; end: number } {
    let [copy, copied, at, last] = ['', 0, 0, -1];
    while (at < text.length) {
      this.regular.lastIndex = last = at;
      if (this.rows >= SAMPLE_ROWS && this.regular.test(text)) {
        this.countRow(this.regular.lastIndex - at);
        this.line++;
        at = this.regular.lastIndex;
        continue;
      }
      const record = this.match(text, at);
      if (!isLast && record.broken && !record.broken.isClosed && text.length - at < MAX_RECORD_LENGTH / 2)
        break;
      copy +=
        text.slice(copied, at) +
        this.respell(record, text.slice(at, record.end), text.slice(at, record.broken?.at ?? at));
      at = copied = record.end;
    }
    if (copied < at && last < at) this.lastRow = text.slice(last, at);
    return { copy: copy + text.slice(copied, at), end: at };
  }

  private respell(record: MatchedRecord, text: string, beforeFault: string): string {
    const { header, lineEnd } = this.layout;
    const breaks = countLineBreaks(text);
    let { cells } = record;
    const isBlank = isEmptyRow(record) || (header.length !== 1 && cells.length === 1 && !cells[0]?.trim());
    const isHeader =
      header.length > 1 && cells.length === header.length && cells.every((cell, at) => cell === header[at]);
    if (!record.broken && (isBlank || isHeader)) {
      if (isBlank) this.emptyRows++;
      else this.repeatedHeaders++;
      this.line += breaks;
      return '';
    }
    this.countRow(2 * text.length + 3 * this.width);
    this.lastRow = text;
    const problem = record.broken
      ? brokenQuote(record, this.line + countLineBreaks(beforeFault))
      : this.misfit(cells);
    if (problem !== undefined) {
      this.malformedRows.add(this.rows);
      const error = unreadable(this.file.name, problem);
      this.onMalformed({
        row: this.rows,
        record: text.replace(/\r?\n$|\r$/, ''),
        error,
        isDamage: record.broken?.isClosed === false,
      });
      cells = trustedCells(record, header.length);
    }
    if (this.rows <= SAMPLE_ROWS) this.sample.push(cells);
    this.line += breaks;
    this.hasLineBreaks ||= cells.some((cell) => cell !== null && /[\r\n]/.test(cell));
    const padded = Array.from({ length: this.width }, (_, at) => cells[at] ?? null);
    return (spellRecord(padded, this.delimiter) || '""') + lineEnd;
  }

  private countRow(length: number): void {
    const by = this.line - ++this.rows;
    if (by !== this.shifts.at(-1)?.[1]) this.shifts.push([this.rows, by]);
    if (length > this.longestRow) this.longestRow = length;
  }

  private misfit(cells: Cells): string | undefined {
    const { header, headerLine, delimiter, trailingDelimiter } = this.layout;
    const named = header.findLastIndex((cell) => cell?.trim()) + 1;
    if (cells.length >= named && cells.length <= header.length) return undefined;
    if (trailingDelimiter && cells.length === header.length + 1 && !cells.at(-1)) return undefined;
    const expected =
      headerLine === undefined ? 'the other rows have' : `the header on line ${headerLine} has`;
    return (
      `line ${this.line} has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, but ${expected} ` +
      `${header.length}: ${show(cells.join(delimiter))}. Correct the line, quoting values that hold ` +
      `${JSON.stringify(delimiter)}, or set "csv.delimiter" or "csv.skip_rows".`
    );
  }
}

function brokenQuote({ broken }: MatchedRecord, line: number): string {
  return broken?.isClosed
    ? `line ${line} has text after a closing quote. Write a quote inside quotes as "", or set "csv.delimiter" or "csv.escape".`
    : `a quote that opens on line ${line} is never closed. The file may be cut short.`;
}

/**
 * The cells of a malformed row that stand in their own columns, so that its key may still be known. A short row's
 * last cell may be cut or out of place, and in a long row a stray delimiter may have moved all but the first.
 * One with the cells of two rows may have lost its line break, and with it a second key, so nothing in it counts.
 * In a narrow file that looks just like a stray delimiter or two, and is taken for those.
 */
function trustedCells({ cells, broken }: MatchedRecord, width: number): Cells {
  if (broken) return cells.slice(0, width);
  if (width > 3 && cells.length >= 2 * width - 1) return [];
  return cells.slice(0, cells.length > width ? 1 : Math.max(1, cells.length - 1));
}
