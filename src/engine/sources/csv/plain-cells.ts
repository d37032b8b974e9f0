import { type DataType, isFloating, isTemporal } from '../../../common/schema.js';
import { duckdbDialect, quoteString } from '../../runtimes/duckdb/duckdb-dialect.js';
import { exactRange, isNumeric } from '../../sql/value-ranges.js';
import { DOUBLE_DIGITS, literally, PLAIN_PATTERNS, wholeNumber } from '../values/plain-patterns.js';
import type { ColumnProfile } from './column-profile.js';

/** How DuckDB reads those cells of a column that are plain, as `sift.ts` means it. */
export interface PlainCells {
  /** Meaningless where the cell is not plain. */
  value(cell: string): string;
  /** For a cell that is not null. */
  isPlain(cell: string, value: string): string;
}

export interface CsvColumnState {
  readonly profile: ColumnProfile;
  /** The type that this file's values show, or that is given. */
  readonly shown: DataType | undefined;
  /** The type for all files. */
  readonly type: DataType;
  readonly isKey: boolean;
}

// What JavaScript's `trim` takes away.
const SPACE = String.raw`[\s\x0b\p{Zs}\x{2028}\x{2029}\x{feff}]*`;

/** A cell that is one of the markers, but for spaces around it, is null. */
export function withoutMarkers(cell: string, markers: readonly string[]): string {
  const usable = markers.filter((marker) => marker === marker.trim());
  if (usable.length === 0) return cell;
  return `CASE WHEN NOT ${matches(cell, `${SPACE}(?:${usable.map(literally).join('|')})${SPACE}`)} THEN ${cell} END`;
}

export function plainCells(column: CsvColumnState): PlainCells {
  const { shown, type, isKey } = column;
  const onlyEmpty = {
    value: (cell: string) => cast(type.kind === 'string' ? cell : 'NULL', type),
    isPlain: () => 'FALSE',
  };
  if (!shown || type.kind === 'string') return onlyEmpty;
  if (isNumeric(type)) return plainNumbers(column, shown);
  if (isTemporal(type)) return plainTimes(column, shown);
  if (type.kind === 'boolean')
    return printedOr(matching(isKey ? 'true|false' : '(?i:true|false)', (cell) => cast(cell, type)));
  const pattern = PLAIN_PATTERNS[type.kind];
  return pattern === undefined ? onlyEmpty : matching(pattern, (cell) => cast(cell, type));
}

function matches(cell: string, pattern: string): string {
  return `regexp_full_match(${cell}, ${quoteString(pattern)})`;
}

function cast(text: string, type: DataType): string {
  return `TRY_CAST(${text} AS ${duckdbDialect.type(type)})`;
}

function matching(pattern: string, value: PlainCells['value']): PlainCells {
  return { value, isPlain: (cell, read) => `${read} IS NOT NULL AND ${matches(cell, pattern)}` };
}

/** For a type whose every value prints as a plain cell. Printing takes a fraction of a match's time. */
function printedOr(plain: PlainCells): PlainCells {
  return {
    ...plain,
    isPlain: (cell, read) =>
      `CASE WHEN ${read}::VARCHAR = ${cell} THEN TRUE ELSE ${plain.isPlain(cell, read)} END`,
  };
}

function plainNumbers({ profile, type, isKey }: CsvColumnState, shown: DataType): PlainCells {
  const whole = wholeNumber(isFloating(type) ? DOUBLE_DIGITS : 38);
  const [mark, separator] = profile.reads('1.234', '1.234')
    ? '.,'
    : profile.reads('1,234', '1.234')
      ? ',.'
      : '';
  // No mark is proven yet, so the first value that has one must be looked at.
  const isMarked = mark !== undefined && separator !== undefined;
  const decimals = exactRange(shown)?.scale ?? 30;
  const isGrouped = isMarked && profile.hasGroups;
  const grouped = isGrouped ? `|-?[1-9][0-9]{0,2}(?:[${separator}][0-9]{3}){1,2}` : '';
  const fraction =
    isMarked && decimals > 0
      ? `|(?:-0|${whole}${grouped})[${mark}][0-9]{0,${decimals - 1}}${isKey ? '[1-9]' : '[0-9]'}`
      : '';
  const text = (cell: string): string => {
    const ungrouped = isGrouped ? `replace(${cell}, '${separator}', '')` : cell;
    return mark === ',' ? `replace(${ungrouped}, ',', '.')` : ungrouped;
  };
  const plain = matching(whole + grouped + fraction, (cell) =>
    cast(type.kind === 'float' ? `TRY_CAST(${text(cell)} AS DOUBLE)` : text(cell), type),
  );
  if (!isFloating(type)) return type.kind === 'decimal' ? plain : printedOr(plain);
  const [digits, print] = type.kind === 'float' ? [6, ''] : [DOUBLE_DIGITS, 'to_json'];
  return {
    ...plain,
    isPlain: (cell, value) =>
      `${plain.isPlain(cell, value)} AND CASE WHEN strlen(${cell}) <= ${digits} THEN TRUE ELSE ${print}(${value})::VARCHAR = ${text(cell)} END`,
  };
}

const YEAR_LAST = ['/', '.', '-'].flatMap((between) => [
  { between, format: ['%d', '%m', '%Y'].join(between), example: ['03', '02', '2001'].join(between) },
  { between, format: ['%m', '%d', '%Y'].join(between), example: ['02', '03', '2001'].join(between) },
]);

function plainTimes({ profile, type, isKey }: CsvColumnState, shown: DataType): PlainCells {
  const iso = profile.reads('2001-02-03', '2001-02-03') ? PLAIN_PATTERNS[shown.kind] : undefined;
  const spellings = YEAR_LAST.filter(({ example }) => !isKey && profile.reads(example, '2001-02-03'));
  const clocks = shown.kind === 'date' ? [''] : ['', ' %H:%M', ' %H:%M:%S'];
  const clock = shown.kind === 'date' ? '' : '(?: [0-9]{1,2}(?::[0-5][0-9]){1,2})?';
  const formats = spellings.flatMap(({ format }) => clocks.map((time) => `'${format}${time}'`));
  const patterns = spellings.map(({ between }) => `(?:[0-9]{1,2}[${between}]){2}[1-9][0-9]{3}${clock}`);
  return matching([iso ?? '[^\\s\\S]', ...patterns].join('|'), (cell) =>
    formats.length === 0
      ? cast(cell, type)
      : `CASE WHEN ${cell} LIKE '____-__-%' THEN ${cast(cell, type)} ELSE ${cast(`try_strptime(${cell}, [${formats.join(', ')}])`, type)} END`,
  );
}
