import type { VarveError } from '../../../common/errors.js';
import type { CsvOptions } from '../../requests/index.js';
import { unreadable } from '../files/local-file.js';
import type { TextFile } from '../files/text-encoding.js';
import { type Place, show } from '../values/cell.js';
import { type CsvLayout, textAfter } from './layout.js';
import { type CsvRecord, CsvTokenizer, isEmptyRow } from './tokenizer.js';

export interface CsvRow {
  readonly cells: CsvRecord['cells'];
  readonly place: Place;
}

export interface Batch {
  readonly rows: readonly CsvRow[];
  readonly emptyRows: number;
  /** About the first row that has too few cells or too many. */
  readonly fault: VarveError | undefined;
}

/** Starts a pass over the rows below the header. */
export async function* bodyOf(file: TextFile, layout: CsvLayout, options: CsvOptions): AsyncIterable<Batch> {
  const { cells: header = [], line: headerLine = 0 } = layout.header ?? {};
  const named = header.findLastIndex((cell) => cell?.trim()) + 1;
  const fits = ({ cells }: CsvRecord): boolean =>
    (cells.length >= named && cells.length <= header.length) ||
    (layout.trailingDelimiter && cells.length === header.length + 1 && !cells.at(-1));
  const isBlank = (record: CsvRecord): boolean =>
    isEmptyRow(record) || (header.length !== 1 && record.cells.length === 1 && !record.cells[0]?.trim());
  const nulls = new Set([options.null ?? []].flat());
  const withNulls = (cells: CsvRow['cells']): CsvRow['cells'] =>
    nulls.size === 0 ? cells : cells.map((cell) => (cell !== null && nulls.has(cell.trim()) ? null : cell));

  let row = 0;
  for await (const records of recordsOf(file, layout)) {
    const below = records.filter(({ line }) => line > headerLine);
    const filled = below.filter((record) => !isBlank(record));
    const misfit = filled.find((record) => !fits(record));
    yield {
      rows: filled.map(({ cells, line }) => ({
        cells: withNulls(cells),
        place: { row: ++row, file: file.name, line },
      })),
      emptyRows: below.length - filled.length,
      fault: misfit && unreadable(file.name, raggedRow(misfit, layout)),
    };
  }
}

async function* recordsOf(file: TextFile, layout: CsvLayout): AsyncIterable<CsvRecord[]> {
  const tokenizer = new CsvTokenizer(layout, layout.skippedLines + 1, (problem) => {
    throw unreadable(file.name, problem);
  });
  for await (const chunk of textAfter(file, layout.skippedLines)) yield [...tokenizer.push(chunk)];
  yield [...tokenizer.push('', true)];
}

function raggedRow({ cells, line }: CsvRecord, { header, delimiter }: CsvLayout): string {
  return (
    `line ${line} has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, but the header on line ${header?.line ?? 1} ` +
    `has ${header?.cells.length ?? 0}: ${show(cells.join(delimiter))}. Correct the line, quoting values that hold ` +
    `${JSON.stringify(delimiter)}, or set "csv.delimiter" or "csv.skip_rows".`
  );
}
