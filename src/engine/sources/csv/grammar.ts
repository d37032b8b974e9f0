import { literally } from '../values/plain-patterns.js';

/** A cell with nothing in it is null; `""` is the empty string. */
export type Cells = readonly (string | null)[];

export interface CsvRecord {
  readonly cells: Cells;
  readonly line: number;
}

export interface CsvSyntax {
  readonly delimiter: string;
  /** What stands before a quote inside quotes: another, as in RFC 4180, or a backslash, as Spark writes. */
  readonly escape: string;
  /** One space follows each delimiter, and is no part of the next cell. */
  readonly spaced?: boolean;
}

export interface MatchedRecord {
  readonly cells: Cells;
  /** Where the next record starts. */
  readonly end: number;
  /** The cell after `cells` has a broken quote, at this offset. The record is then taken to end with that line. */
  readonly broken?: { readonly at: number; readonly isClosed: boolean };
}

const REST_OF_LINE = /[^\r\n]*(?:\r\n?|\n|$)/y;

/** CSV as people save it: any line ending, spaces around quotes, and a bare quote inside a cell (`5" nail`). */
export function recordMatcher({
  delimiter,
  escape,
  spaced,
}: CsvSyntax): (text: string, start: number) => MatchedRecord {
  const between = literally(delimiter);
  const spaces = `(?:(?!${between}) )*`;
  const inQuotes = escape === '"' ? '[^"]*(?:""[^"]*)*' : String.raw`[^"\\]*(?:(?:\\[^]|"")[^"\\]*)*`;
  const bare = String.raw`(?!${spaces}")((?:(?!${between})[^\r\n])*)`;
  const cell = new RegExp(
    String.raw`(?:${spaces}"(${inQuotes})"${spaces}|${bare})(?:(${between}${spaced ? ' ?' : ''})|\r\n?|\n|$)`,
    'y',
  );
  const closed = new RegExp(`${spaces}"${inQuotes}"(?!")`, 'y');
  const escaped = escape === '"' ? /""/g : /\\["\\]|""/g;
  return (text, start) => {
    const cells: (string | null)[] = [];
    for (let at = start; ; at = cell.lastIndex) {
      cell.lastIndex = closed.lastIndex = REST_OF_LINE.lastIndex = at;
      const [matched, quoted, unquoted, goesOn] = cell.exec(text) ?? [];
      if (matched === undefined) {
        REST_OF_LINE.test(text);
        return { cells, end: REST_OF_LINE.lastIndex, broken: { at, isClosed: closed.test(text) } };
      }
      cells.push(quoted?.replace(escaped, (pair) => pair.slice(1)) ?? (unquoted || null));
      if (goesOn === undefined) return { cells, end: cell.lastIndex };
    }
  };
}

/** The text of a record as RFC 4180 has it, without its line ending. */
export function spellRecord(cells: Cells, delimiter: string): string {
  const needsQuotes = (cell: string): boolean =>
    cell === '' || /["\r\n]/.test(cell) || cell.includes(delimiter);
  return cells
    .map((cell) => (cell !== null && needsQuotes(cell) ? `"${cell.replaceAll('"', '""')}"` : cell))
    .join(delimiter);
}

export function countLineBreaks(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}

export function isEmptyRow({ cells }: Pick<CsvRecord, 'cells'>): boolean {
  return cells.every((cell) => cell === null);
}
