import { VarveError } from '../../../common/errors.js';
import type { CsvOptions } from '../../requests/index.js';
import { unreadable } from '../files/local-file.js';
import type { TextFile } from '../files/text-encoding.js';
import type { Doubt } from '../values/cell.js';
import { countKnown, findHeader, type KnownName, mayBeRows } from './header.js';
import { type CsvRecord, type CsvSyntax, CsvTokenizer, isEmptyRow } from './tokenizer.js';

export interface CsvLayout extends CsvSyntax {
  /** Lines that are passed over unparsed. */
  readonly skippedLines: number;
  /** Undefined for a file with nothing in it. */
  readonly header: CsvRecord | undefined;
  readonly titles: readonly CsvRecord[];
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

export async function* textAfter(file: TextFile, lines: number): AsyncIterable<string> {
  let remaining = lines;
  let rest = '';
  for await (const chunk of file.text()) {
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
  file: TextFile,
  options: CsvOptions,
  known: KnownName,
  doubt: Doubt,
): Promise<CsvLayout> {
  const start = await sampleOf(file, 0);
  const [, announced] = SEP_LINE.exec(start.text) ?? [];
  const skippedLines = Math.max(options.skip_rows ?? 0, announced === undefined ? 0 : 1);
  const sample = skippedLines === 0 ? start : await sampleOf(file, skippedLines);
  const pickHeader = (records: readonly CsvRecord[]): CsvRecord | undefined =>
    options.skip_rows === undefined
      ? findHeader(records, known)
      : records.find((record) => !isEmptyRow(record));

  const given = options.delimiter?.replace(/^(?:\\t|tab)$/, '\t') ?? announced;
  const candidates = (given === undefined ? DELIMITERS : [given]).map((delimiter) => {
    const records = sampleRecords(sample, delimiter);
    const header = pickHeader(records);
    return { delimiter, records, header, merits: meritsOf(records, header, known) };
  });
  const { delimiter, records, header } = bestOf(candidates, file, doubt);
  if (options.skip_rows && sample.isWhole && sample.text.trim() === '' && start.text.trim() !== '') {
    doubt(
      unreadable(
        file.name,
        `nothing is left after "csv.skip_rows" of ${options.skip_rows}. Give the number of lines before the header.`,
      ),
    );
  }
  const body = rowsBelow(records, header);
  const titles = records.filter((record) => record.line < (header?.line ?? 0) && !isEmptyRow(record));
  if (header && mayBeRows(titles, header, body, known)) {
    doubt(
      unreadable(
        file.name,
        `line ${header.line} looks like its header, but the lines above look like rows. Set "csv.skip_rows" to ` +
          `${header.line - 1} to pass over them, or to 0, with "csv.delimiter", to keep them.`,
      ),
    );
  }
  return {
    delimiter,
    spaced: header !== undefined && isSpaced(sample, delimiter, header),
    skippedLines,
    header,
    titles,
    trailingDelimiter:
      body.length > 1 &&
      body.every(({ cells }) => cells.length - 1 === header?.cells.length && !cells.at(-1)),
  };
}

async function sampleOf(file: TextFile, skippedLines: number): Promise<Sample> {
  let text = '';
  for await (const chunk of textAfter(file, skippedLines)) {
    text += chunk;
    if (text.length > SAMPLE_LENGTH) return { text, isWhole: false, firstLine: skippedLines + 1 };
  }
  return { text, isWhole: true, firstLine: skippedLines + 1 };
}

/** Up to the first broken quote: with the wrong delimiter there will be one, and with the right one it is reported later. */
function sampleRecords({ text, isWhole, firstLine }: Sample, delimiter: string): CsvRecord[] {
  const records: CsvRecord[] = [];
  const tokenizer = new CsvTokenizer({ delimiter }, firstLine, (problem) => {
    throw new VarveError('invalid_value', problem);
  });
  try {
    for (const record of tokenizer.push(text, isWhole)) if (records.push(record) === SAMPLE_ROWS) break;
  } catch (error) {
    if (!(error instanceof VarveError)) throw error;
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

function bestOf(candidates: readonly Candidate[], file: TextFile, doubt: Doubt): Candidate {
  const [best, next] = [...candidates].sort(compareMerits);
  if (!best) throw new VarveError('internal', 'Expected a delimiter to try.');
  if (next && compareMerits(best, next) === 0 && (best.header?.cells.length ?? 0) > 1) {
    const both = `${JSON.stringify(best.delimiter)} and ${JSON.stringify(next.delimiter)}`;
    doubt(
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
