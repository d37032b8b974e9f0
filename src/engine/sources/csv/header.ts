import { must } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import { type CsvRecord, isEmptyRow } from './grammar.js';

/** Gives the name that a header's cell stands for, if the target or the source's schema knows it. */
export type KnownName = (cell: string) => string | undefined;

interface Row extends CsvRecord {
  readonly filled: number;
  readonly afterGap: boolean;
}

const MAX_TITLE_ROWS = 30;
const VALUE = /^\s*[-+]?\d[\d.,:/ -]*$/;

function loosely(name: string): string {
  return name
    .trim()
    .toLowerCase()
    .replace(/[\s_-]+/g, '_');
}

/** "First Name" finds `first_name`, unless that could mean two columns. */
export function knownNames(fields: readonly Pick<Field, 'name'>[]): KnownName {
  const exact = new Set(fields.map(({ name }) => name.toLowerCase()));
  const loose = new Map<string, string | undefined>();
  for (const name of new Map(fields.map(({ name }) => [name.toLowerCase(), name])).values()) {
    loose.set(loosely(name), loose.has(loosely(name)) ? undefined : name);
  }
  return (cell) =>
    [cell, cell.trim()].find((name) => exact.has(name.toLowerCase())) ?? loose.get(loosely(cell));
}

export function countKnown({ cells }: CsvRecord, known: KnownName): number {
  return cells.filter((cell) => cell !== null && known(cell) !== undefined).length;
}

/** The first row, unless there is good reason to take it and others for titles. */
export function findHeader(records: readonly CsvRecord[], known: KnownName): CsvRecord | undefined {
  const rows = records.flatMap((record, at): Row[] => {
    const previous = records[at - 1];
    const filled = namesIn(record).length;
    return filled === 0
      ? []
      : [{ ...record, filled, afterGap: previous !== undefined && isEmptyRow(previous) }];
  });
  return byKnownNames(rows.slice(0, MAX_TITLE_ROWS), known) ?? byForm(rows) ?? rows[0];
}

/** Whether the lines above the header could as well be a table's own header and rows, which must not be lost. */
export function mayBeRows(
  titles: readonly CsvRecord[],
  header: CsvRecord,
  below: readonly CsvRecord[],
  known: KnownName,
): boolean {
  const [first, ...others] = titles;
  if (!first || others.length === 0) return false;
  const [top, names] = [namesIn(first), namesIn(header)];
  if (top.length > 1) {
    const repeatsHeader = 2 * top.filter((name) => names.includes(name)).length >= top.length;
    const isRow = (title: CsvRecord): boolean => {
      const cells = namesIn(title);
      return cells.length > 1 && (cells.length >= names.length || VALUE.test(cells[0] ?? ''));
    };
    return repeatsHeader || others.some(isRow);
  }
  // One column, some of whose values hold a delimiter.
  const isSetApart = header.line - first.line > titles.length;
  return (
    titles.length > below.length &&
    !isSetApart &&
    countKnown(header, known) === 0 &&
    !headsValues(header, below)
  );
}

/** Whether the one line above the header is as wide as it, and nothing but its empty cells says that it is a title. */
export function mayNameOneColumn(
  titles: readonly CsvRecord[],
  header: CsvRecord,
  below: readonly CsvRecord[],
  known: KnownName,
): boolean {
  const [title, other] = titles;
  if (!title || other || title.line + 1 !== header.line || title.cells.length !== header.cells.length)
    return false;
  return countKnown(header, known) === 0 && !headsValues(header, below);
}

const KINDS = [
  /^(?:19|20)\d\d$/,
  /^\d{1,4}([-/.])\d\d?\1\d{1,4}(?:[T ]\d.*)?$/,
  /^[-+]?\d[\d.,]*(?:e[-+]?\d+)?$/i,
  /^(?:true|false)$/i,
  /^[^\s@]+@[^\s@]+\.\w+$/,
  /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i,
];

/**
 * How much a supposed header is like the rows below it. `1,Ely` over `2,Rye` is, since a number heads numbers.
 * `country,2024` over `Peru,17.5` is not: a year heads other numbers.
 */
export function likenessToRows(header: CsvRecord, below: readonly CsvRecord[]): 'none' | 'some' | 'strong' {
  const names = header.cells.map((cell) => cell?.trim() ?? '');
  const valuesAt = (at: number): string[] => below.flatMap(({ cells }) => cells[at]?.trim() || []);
  const headsItsLike = names.some((name, at) => {
    const kind = KINDS.find((pattern) => pattern.test(name));
    if (below.length === 0) return kind !== undefined && at === 0;
    const values = valuesAt(at);
    return kind !== undefined && 2 * values.filter((value) => kind.test(value)).length > values.length;
  });
  if (!headsItsLike)
    return names.some((name, at) => valuesAt(at).includes(name)) &&
      !below.some(({ cells }) => cells.join() === header.cells.join())
      ? 'some'
      : 'none';
  // As pandas names columns, and as months or sizes may be named.
  const numbered = names.filter((name) => /^\d+$/.test(name)).map(Number);
  const countsUp = numbered.length > 1 && numbered.every((number, at) => number === must(numbered[0]) + at);
  return headsValues(header, below) || (countsUp && (numbered[0] === 0 || numbered.length > 2))
    ? 'some'
    : 'strong';
}

function namesIn({ cells }: CsvRecord): string[] {
  return cells.flatMap((cell) => cell?.trim().toLowerCase() || []);
}

function byKnownNames(rows: readonly Row[], known: KnownName): Row | undefined {
  const counts = rows.map((row, at) => {
    const count = countKnown(row, known);
    return at === 0 || count > 1 || 2 * count >= row.filled ? count : 0;
  });
  const best = Math.max(0, ...counts);
  return best > 0 ? rows[counts.indexOf(best)] : undefined;
}

function byForm(rows: readonly Row[]): Row | undefined {
  const widest = Math.max(...rows.map((row) => row.filled));
  const firstFilled = (row: Row): number => row.cells.findIndex((cell) => cell?.trim());
  return rows.slice(0, MAX_TITLE_ROWS).find((row, at) => {
    if (at === 0 || looksLikeValues(row)) return false;
    const titles = rows.slice(0, at);
    if (titles.some((title) => couldHead(title, row))) return false;
    if (row.afterGap && headsValues(row, rows.slice(at + 1)) && !headsValues(rows[0], rows.slice(1, at)))
      return true;
    const isOverhead = (title: Row): boolean => 2 * title.filled <= row.filled;
    if (titles.every(isOverhead) && headsValues(row, rows.slice(at + 1))) return true;
    const isTitle = (title: Row): boolean =>
      title.filled < row.filled &&
      (title.filled === 1 || row.afterGap) &&
      firstFilled(title) <= firstFilled(row);
    const sameWidth = rows.slice(at).filter(({ cells }) => cells.length === row.cells.length).length;
    return row.filled === widest && 2 * sameWidth > rows.length - at && titles.every(isTitle);
  });
}

/** A line that names as many columns as the row has, or all but an index, is no title of it. */
function couldHead(line: Row, row: Row): boolean {
  const lacksIndex = !line.cells[0]?.trim() && line.cells.length === row.cells.length && !row.afterGap;
  return row.filled > 1 && line.filled + Number(lacksIndex) >= row.filled;
}

/** Years may head columns, but a row that starts with a number, or has other numbers, holds data. */
function looksLikeValues({ cells }: Row): boolean {
  return cells.some((cell, at) => VALUE.test(cell ?? '') && (at === 0 || !/^(?:19|20)\d\d/.test(cell ?? '')));
}

/** Whether some column has a word in this row and nothing but numbers or dates below. */
function headsValues(row: CsvRecord | undefined, below: readonly CsvRecord[]): boolean {
  return (row?.cells ?? []).some((name, at) => {
    const values = below.map(({ cells }) => cells[at]).filter((cell) => typeof cell === 'string');
    return (
      name !== null && !VALUE.test(name) && values.length > 0 && values.every((cell) => VALUE.test(cell))
    );
  });
}
