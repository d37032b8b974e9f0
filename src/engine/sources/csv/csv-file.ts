import type { CsvOptions } from '../../requests.js';
import type { ColumnRules } from '../column-rules.js';
import { unreadable } from '../files/local-file.js';
import type { TextFile } from '../files/text-encoding.js';
import { type Place, show } from '../values/cell.js';
import { ColumnProfile, type ColumnVerdict } from './column-profile.js';
import { styleChoices } from './csv-options.js';
import { type KnownName, knownNames } from './header.js';
import { type CsvLayout, detectLayout, textAfter } from './layout.js';
import { type CsvRecord, CsvTokenizer, isEmptyRow } from './tokenizer.js';

export interface CsvColumn extends ColumnVerdict {
  readonly name: string;
  /** Its place among a row's cells. */
  readonly at: number;
}

export interface CsvRow {
  readonly cells: CsvRecord['cells'];
  readonly place: Place;
}

/** One file, after a first pass over all of it. */
export interface CsvFile {
  readonly file: TextFile;
  readonly columns: readonly CsvColumn[];
  readonly count: number;
  rows(): AsyncIterable<readonly CsvRow[]>;
}

export async function examineCsv(file: TextFile, options: CsvOptions, rules: ColumnRules): Promise<CsvFile> {
  const known = knownNames([...rules.declared, ...rules.guide]);
  const layout = await detectLayout(file, options, known, rules.doubt);
  for (const { cells, line } of layout.titles) {
    rules.note(`Line ${line} of ${file.name} is taken for a title: ${show(cells.join(layout.delimiter))}.`);
  }
  const header = layout.header?.cells ?? [];
  const choices = styleChoices(options);
  const profiles = namesOf(header, known, file).flatMap((name, at) =>
    rules.excludes(name) ? [] : [{ at, profile: new ColumnProfile(name, rules.typeOf(name), choices) }],
  );
  const rows = (): AsyncIterable<CsvRow[]> =>
    rowsOf(file, layout, new Set([options.null ?? []].flat()), rules);
  let count = 0;
  for await (const batch of rows()) {
    count += batch.length;
    for (const { cells, place } of batch) {
      for (const { at, profile } of profiles) {
        const cell = cells[at];
        if (cell) profile.observe(cell, place);
      }
    }
  }
  const proven = new Set(profiles.flatMap(({ profile }) => profile.provenNumberStyle ?? []));
  const columns = profiles
    .map(({ at, profile }) => ({
      at,
      name: profile.name,
      ...profile.verdict({ delimiter: layout.delimiter, proven }, rules.doubt),
    }))
    .filter(({ at, type }) => header[at]?.trim() || type !== undefined);
  rules.checkWidth(columns.length);
  return { file, columns, count, rows };
}

/** A column without a name gets Spark's: `_c` and its place. */
function namesOf(header: CsvRecord['cells'], known: KnownName, file: TextFile): string[] {
  const seen = new Set<string>();
  return header.map((cell, at) => {
    const name = known(cell ?? '') ?? (cell?.trim() || `_c${at}`);
    if (seen.has(name.toLowerCase())) {
      throw unreadable(
        file.name,
        `its header names the column ${show(name)} twice. Names must differ in more than case.`,
      );
    }
    seen.add(name.toLowerCase());
    return name;
  });
}

async function* recordsOf(file: TextFile, layout: CsvLayout): AsyncIterable<CsvRecord[]> {
  const tokenizer = new CsvTokenizer(layout, layout.skippedLines + 1, (problem) => {
    throw unreadable(file.name, problem);
  });
  for await (const chunk of textAfter(file, layout.skippedLines)) yield [...tokenizer.push(chunk)];
  yield [...tokenizer.push('', true)];
}

async function* rowsOf(
  file: TextFile,
  layout: CsvLayout,
  nulls: ReadonlySet<string>,
  { doubt }: ColumnRules,
): AsyncIterable<CsvRow[]> {
  const { cells: header = [], line: headerLine = 0 } = layout.header ?? {};
  const named = header.findLastIndex((cell) => cell?.trim()) + 1;
  const fits = ({ cells }: CsvRecord): boolean =>
    (cells.length >= named && cells.length <= header.length) ||
    (layout.trailingDelimiter && cells.length === header.length + 1 && !cells.at(-1));
  const isBlank = (record: CsvRecord): boolean =>
    isEmptyRow(record) || (header.length !== 1 && record.cells.length === 1 && !record.cells[0]?.trim());
  let row = 0;
  let ragged = false;
  for await (const records of recordsOf(file, layout)) {
    const rows = records.filter((record) => record.line > headerLine && !isBlank(record));
    const misfit: CsvRecord | undefined = ragged ? undefined : rows.find((record) => !fits(record));
    if (misfit) doubt(unreadable(file.name, raggedRow(misfit, layout)));
    ragged ||= misfit !== undefined;
    yield rows.map(({ cells, line }) => ({
      cells:
        nulls.size === 0
          ? cells
          : cells.map((cell) => (cell !== null && nulls.has(cell.trim()) ? null : cell)),
      place: { row: ++row, file: file.name, line },
    }));
  }
}

function raggedRow({ cells, line }: CsvRecord, { header, delimiter }: CsvLayout): string {
  return (
    `line ${line} has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, but the header on line ${header?.line ?? 1} ` +
    `has ${header?.cells.length ?? 0}: ${show(cells.join(delimiter))}. Correct the line, quoting values that hold ` +
    `${JSON.stringify(delimiter)}, or set "csv.delimiter" or "csv.skip_rows".`
  );
}
