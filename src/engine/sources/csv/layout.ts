import { groupBy } from '../../../common/collections.js';
import { VarveError } from '../../../common/errors.js';
import type { CsvOptions } from '../../requests/index.js';
import type { ColumnRules } from '../column-rules.js';
import { type LocalFile, readText, unreadable } from '../local/local-file.js';
import { show } from '../values/cell.js';
import {
  type Cells,
  countLineBreaks,
  type CsvRecord,
  type CsvSyntax,
  isEmptyRow,
  recordMatcher,
} from './grammar.js';
import {
  countKnown,
  findHeader,
  type KnownName,
  likenessToRows,
  mayBeRows,
  mayNameOneColumn,
} from './header.js';

export interface CsvLayout extends CsvSyntax {
  /** No cells for a file with nothing in it. */
  readonly header: Cells;
  /** Undefined when the names come from the source's `schema`. */
  readonly headerLine: number | undefined;
  /** The first line below the header. */
  readonly bodyLine: number;
  readonly lineEnd: string;
  /** Every row ends with a delimiter that the header lacks. */
  readonly trailingDelimiter: boolean;
}

interface Sample {
  readonly text: string;
  readonly isWhole: boolean;
  readonly firstLine: number;
}

interface Candidate {
  readonly delimiter: string;
  readonly records: readonly CsvRecord[];
  readonly header: CsvRecord | undefined;
  /** Compared from the left. */
  readonly merits: readonly number[];
}

const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_LENGTH = 256 * 1024;
const SAMPLE_ROWS = 200;
const SEP_LINE = /^"?sep=([^\r\n"])"?[,;\t]*(?:[\r\n]|$)/i;

export async function* textAfter(file: LocalFile, lines: number): AsyncIterable<string> {
  let remaining = lines;
  let rest = '';
  for await (const chunk of readText(file)) {
    rest += chunk;
    // A CR at the end of a chunk may be half of a CRLF.
    for (let end; remaining > 0 && (end = /\r\n|\n|\r(?=[^])/.exec(rest)); remaining--) {
      rest = rest.slice(end.index + end[0].length);
    }
    if (remaining === 0) yield rest;
    rest = remaining === 0 ? '' : rest.slice(-1);
  }
}

/** Only the layout comes from the file's start. Every later row is checked against it. */
export async function detectLayout(
  file: LocalFile,
  options: CsvOptions,
  known: KnownName,
  rules: Pick<ColumnRules, 'declared' | 'onAmbiguity' | 'warn'>,
): Promise<CsvLayout> {
  const start = await sampleOf(file, 0);
  const [, announced] = SEP_LINE.exec(start.text) ?? [];
  const skippedLines = Math.max(options.skip_rows ?? 0, announced === undefined ? 0 : 1);
  const sample = skippedLines === 0 ? start : await sampleOf(file, skippedLines);
  if (options.skip_rows && sample.isWhole && sample.text.trim() === '' && start.text.trim() !== '') {
    const problem = `nothing is left after "csv.skip_rows" of ${options.skip_rows}. Give the number of lines before the header.`;
    rules.onAmbiguity(unreadable(file.name, problem));
  }
  const { escape = '"' } = options;
  const startsAtOnce = options.skip_rows !== undefined || options.header !== undefined;
  const given = options.delimiter?.replace(/^(?:\\t|tab)$/, '\t') ?? announced;
  const candidates = (given === undefined ? DELIMITERS : [given]).map((delimiter) => {
    const records = sampleRecords(sample, { delimiter, escape }, options.header !== false);
    const header = startsAtOnce ? records.find((record) => !isEmptyRow(record)) : findHeader(records, known);
    // Without a header the first row may be a bad one, so the schema says how wide a row is.
    const model =
      options.header === false
        ? records.find(({ cells }) => cells.length === rules.declared.length)
        : undefined;
    return { delimiter, records, header, merits: meritsOf(records, model ?? header, known) };
  });
  const best = bestOf(candidates, file, rules);
  const { delimiter, records, header } = best;
  if (options.header !== false && header?.cells.length === 1 && candidates.some((other) => !other.header)) {
    const problem = `line ${header.line} has a broken quote. Correct it, or set "csv.delimiter" or "csv.skip_rows".`;
    rules.onAmbiguity(unreadable(file.name, problem));
  }
  const syntax = {
    delimiter,
    escape,
    spaced: header !== undefined && isSpaced(sample, delimiter, header),
    lineEnd: /(\r\n|\n|\r(?=[^]))[^\r\n]*\r?$/.exec(sample.text.slice(-SAMPLE_LENGTH / 8))?.[1] ?? '\n',
  };
  // Files with and without a header may lie in one folder.
  const namesAll = header && countKnown(header, known) === header.cells.length && header.cells.length > 1;
  if (!header && sample.text.replace(/[\s,;|]/g, '').replaceAll(delimiter, '') !== '')
    rules.onAmbiguity(
      unreadable(
        file.name,
        `its first line has a broken quote, or no end. Correct it, or set "csv.skip_rows".`,
      ),
    );
  if (!header || (options.header === false && !namesAll)) {
    const rows = rowsBelow(records, undefined);
    const trailingDelimiter =
      rules.declared.length > 0 && rows.length > 1 && allEndInDelimiter(rows, rules.declared.length);
    return {
      ...syntax,
      header: trailingDelimiter ? rules.declared.map(({ name }) => name) : givenNames(file, rows, rules),
      headerLine: undefined,
      bodyLine: sample.firstLine,
      trailingDelimiter,
    };
  }
  if (options.header === undefined) checkHeader(file, { ...best, header }, known, rules);
  const body = rowsBelow(records, header);
  return {
    ...syntax,
    header: header.cells,
    headerLine: header.line,
    bodyLine: header.line + countLineBreaks(header.cells.join(delimiter)) + 1,
    trailingDelimiter: body.length > 1 && allEndInDelimiter(body, header.cells.length),
  };
}

function allEndInDelimiter(rows: readonly CsvRecord[], width: number): boolean {
  return rows.every(({ cells }) => cells.length === width + 1 && !cells.at(-1));
}

/** For a file without a header: the schema's names, in order, or Spark's. */
function givenNames(
  file: LocalFile,
  rows: readonly CsvRecord[],
  rules: Pick<ColumnRules, 'declared' | 'warn'>,
): string[] {
  const names = rules.declared.map(({ name }) => name);
  const byWidth = [...groupBy(rows, ({ cells }) => cells.length)];
  const [width = 0] = byWidth.sort(([, left], [, right]) => right.length - left.length)[0] ?? [];
  if (names.length === 0) return Array.from({ length: width }, (_, at) => `_c${at}`);
  if (width === 0 || byWidth.some(([cells]) => cells === names.length)) return width === 0 ? [] : names;
  const counts = `Rows of ${file.name} have ${width} cells, and "schema" names ${names.length} columns`;
  if (width > names.length) throw new VarveError('schema_mismatch', `${counts}. Name them all, in order.`);
  rules.warn(`${counts}. The cells are taken for the first ${width}.`);
  return names.slice(0, width);
}

/** Neither a row nor a header may be lost to a guess. */
function checkHeader(
  file: LocalFile,
  { delimiter, records, header }: Candidate & { readonly header: CsvRecord },
  known: KnownName,
  { onAmbiguity, warn }: Pick<ColumnRules, 'onAmbiguity' | 'warn'>,
): void {
  const body = rowsBelow(records, header);
  const titles = records.filter((record) => record.line < header.line && !isEmptyRow(record));
  const skip = `Set "csv.skip_rows" to ${header.line - 1} to pass over`;
  if (mayBeRows(titles, header, body, known)) {
    const problem = `line ${header.line} looks like its header, but the lines above look like rows.`;
    onAmbiguity(
      unreadable(file.name, `${problem} ${skip} them, or to 0, with "csv.delimiter", to keep them.`),
    );
  } else if (mayNameOneColumn(titles, header, body, known)) {
    const problem = `line ${header.line - 1} may be a title, or a header that names only one column.`;
    onAmbiguity(unreadable(file.name, `${problem} ${skip} it, or "csv.header" to true to keep it.`));
  }
  for (const { cells, line } of titles) {
    warn(
      `Line ${line} of ${file.name} is taken for a title: ${show(cells.join(delimiter))}. "csv.skip_rows" says so for certain.`,
    );
  }
  const likeness = countKnown(header, known) > 0 ? 'none' : likenessToRows(header, body);
  const problem =
    `looks like a row, not like a header: ${show(header.cells.join(delimiter))}. ` +
    'Set "csv.header" to false and name the columns in "schema", or to true if it is the header.';
  if (likeness === 'strong') onAmbiguity(unreadable(file.name, `line ${header.line} ${problem}`));
  if (likeness === 'some')
    warn(`Line ${header.line} of ${file.name} is taken for the header, but ${problem}`);
}

async function sampleOf(file: LocalFile, skippedLines: number): Promise<Sample> {
  let text = '';
  for await (const chunk of textAfter(file, skippedLines)) {
    text += chunk;
    if (text.length > SAMPLE_LENGTH) return { text, isWhole: false, firstLine: skippedLines + 1 };
  }
  return { text, isWhole: true, firstLine: skippedLines + 1 };
}

/** With the wrong delimiter there will be broken quotes. With the right one, they are reported later. */
function sampleRecords(
  { text, isWhole, firstLine }: Sample,
  syntax: CsvSyntax,
  hasHeader: boolean,
): CsvRecord[] {
  const match = recordMatcher(syntax);
  const records: CsvRecord[] = [];
  for (let at = 0, line = firstLine; at < text.length && records.length < SAMPLE_ROWS;) {
    const { cells, end, broken } = match(text, at);
    if (!isWhole && end === text.length) break;
    // Until a line has named some columns, a broken one may be the header, and must not be passed over.
    if (broken && hasHeader && !records.some((record) => record.cells.filter(Boolean).length > 1)) break;
    if (!broken) records.push({ cells, line });
    line += countLineBreaks(text.slice(at, end));
    at = end;
  }
  return records;
}

function rowsBelow(records: readonly CsvRecord[], header: CsvRecord | undefined): CsvRecord[] {
  return records.filter((record) => record.line > (header?.line ?? 0) && !isEmptyRow(record));
}

function meritsOf(records: readonly CsvRecord[], header: CsvRecord | undefined, known: KnownName): number[] {
  if (!header) return [-1];
  const width = header.cells.length;
  const body = rowsBelow(records, header);
  const regular = body.filter(
    ({ cells }) => cells.length === width || (cells.length === width + 1 && !cells.at(-1)),
  );
  const share = body.length === 0 ? 1 : regular.length / body.length;
  return [countKnown(header, known), Number(width > 1), share, -header.line, width];
}

function compareMerits(left: Candidate, right: Candidate): number {
  return (
    left.merits.map((merit, at) => (right.merits[at] ?? 0) - merit).find((difference) => difference !== 0) ??
    0
  );
}

function bestOf(
  candidates: readonly Candidate[],
  file: LocalFile,
  { onAmbiguity }: Pick<ColumnRules, 'onAmbiguity'>,
): Candidate {
  const [best, next] = [...candidates].sort(compareMerits);
  if (!best) throw new VarveError('internal', 'Expected a delimiter to try.');
  if (next && compareMerits(best, next) === 0 && (best.header?.cells.length ?? 0) > 1) {
    const both = `${JSON.stringify(best.delimiter)} and ${JSON.stringify(next.delimiter)}`;
    onAmbiguity(
      unreadable(file.name, `${both} both divide it into columns. Say which is meant in "csv.delimiter".`),
    );
  }
  return best;
}

/** Whether the header, and all rows after it, put a space between a delimiter and an unquoted value. */
function isSpaced({ text, firstLine }: Sample, delimiter: string, header: CsvRecord): boolean {
  const lines = text.split(/\r\n?|\n/).slice(header.line - firstLine);
  const [top = '', ...others] = lines
    .join('\n')
    .replace(/"[^"]*"/g, '"')
    .split('\n');
  const startsApart = (line: string): boolean =>
    line
      .split(delimiter)
      .slice(1)
      .every((cell) => /^[ "]|^$/.test(cell));
  return top.includes(`${delimiter} `) && startsApart(top) && others.every(startsApart);
}
