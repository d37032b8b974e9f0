import { withoutUndefined } from '../../../common/collections.js';
import { must, refuseRequest, VarveError } from '../../../common/errors.js';
import { type Field, indexOfColumn, isTemporal, sameName } from '../../../common/schema.js';
import { floorDiv, type Micros, MICROS_PER_DAY, parseTimestamp } from '../../../common/time.js';
import { typeName } from '../../../common/type-names.js';
import type { TableMetadata } from '../../../formats/table.js';
import type { HistoryColumnOptions } from '../../requests/index.js';
import type { Dialect } from '../../sql/dialect.js';
import { storedSettings } from './stored-settings.js';

export interface HistoryNames {
  readonly effective: string;
  readonly expiry: string;
  readonly current: string | null;
  readonly version: string | null;
}

/** Indexes into the table's schema. */
export interface HistoryColumns {
  readonly effective: number;
  readonly expiry: number;
  readonly current: number | undefined;
  readonly version: number | undefined;
  /** What open rows have as their end. */
  readonly openEnd: Micros | null;
}

// Other tools mark open rows with some day of the year 9999, in one time zone or another.
export const END_OF_TIME = must(parseTimestamp('9999-01-01'));

/** Each name is the request's, else the one stored with the table, else the default. */
export function historyNames(options: HistoryColumnOptions, stored: HistoryColumnOptions): HistoryNames {
  const { effective_col, expiry_col, current_col, version_col } = { ...stored, ...withoutUndefined(options) };
  return {
    effective: effective_col ?? 'effective_start_ts',
    expiry: expiry_col ?? 'effective_end_ts',
    current: current_col === undefined ? 'is_current' : current_col,
    version: version_col === undefined ? 'version' : version_col,
  };
}

/**
 * Finds a history table's period columns. A writer must be told that the table has no current or version
 * column; a reader takes them only if they are there.
 */
export function historyColumnsOf(
  { schema, properties }: Pick<TableMetadata, 'schema' | 'properties'>,
  options: HistoryColumnOptions,
  use: 'read' | 'write' = 'read',
): HistoryColumns {
  const stored = storedSettings(properties);
  const names = historyNames(options, stored);
  const find = (
    option: keyof HistoryColumnOptions,
    name: string,
    wanted: string,
    fits: (field: Field) => boolean,
  ) => {
    const index = indexOfColumn(schema, name);
    const found = schema[index];
    if (found && fits(found)) return index;
    const optional = option === 'current_col' || option === 'version_col';
    if (optional && use === 'read' && options[option] === undefined) return undefined;
    const fault = found ? `is ${typeName(found.type)}, not ${wanted}` : 'is not in the table';
    throw new VarveError(
      !found && use === 'read' ? 'unknown_column' : 'schema_mismatch',
      `The history column ${JSON.stringify(name)} ${fault}. Name the right one with ${option}` +
        `${optional ? ', or set that to null if the table has none' : ''}.`,
    );
  };
  const period = (option: 'effective_col' | 'expiry_col', name: string): number =>
    must(find(option, name, 'a timestamp or date', ({ type }) => isTemporal(type)));
  return {
    effective: period('effective_col', names.effective),
    expiry: period('expiry_col', names.expiry),
    current:
      names.current === null
        ? undefined
        : find('current_col', names.current, 'boolean', ({ type }) => type.kind === 'boolean'),
    version:
      names.version === null
        ? undefined
        : find('version_col', names.version, 'int or long', ({ type }) =>
            ['int', 'long'].includes(type.kind),
          ),
    openEnd: parseOpenEnd({ ...stored, ...withoutUndefined(options) }.default_expiry_value),
  };
}

/** Undefined for a table without period columns. Whoever wrote it, those make it a history. */
export function findHistoryColumns(
  metadata: Pick<TableMetadata, 'schema' | 'properties'>,
  options: HistoryColumnOptions,
): HistoryColumns | undefined {
  const { effective, expiry } = historyNames(options, storedSettings(metadata.properties));
  const isPeriod = (name: string): boolean =>
    metadata.schema.some((column) => sameName(column.name, name) && isTemporal(column.type));
  return isPeriod(effective) && isPeriod(expiry) ? historyColumnsOf(metadata, options) : undefined;
}

/** The columns that say when a version held, as against what it was. */
export function historyIndexes(history: HistoryColumns | undefined): number[] {
  const indexes = [history?.effective, history?.expiry, history?.current, history?.version];
  return indexes.filter((index) => index !== undefined);
}

export function parseOpenEnd(text: string | null | undefined): Micros | null {
  if (text === null || text === undefined) return null;
  const time = parseTimestamp(text);
  if (time !== undefined) return time;
  refuseRequest(
    `default_expiry_value ${JSON.stringify(text)} is not an ISO 8601 date or time, such as 9999-12-31.`,
  );
}

/** A time as a literal of a period column's type. */
export function periodLiteral(dialect: Dialect, time: Micros | null, { type }: Field): string {
  return dialect.literal(time !== null && type.kind === 'date' ? floorDiv(time, MICROS_PER_DAY) : time, type);
}

/** Whether the row `<prefix>0…` is its key's open version. Never null. */
export function isOpen(
  dialect: Dialect,
  schema: readonly Field[],
  columns: HistoryColumns,
  prefix: string,
): string {
  if (columns.current !== undefined) return `coalesce(${prefix}${columns.current}, FALSE)`;
  return isOpenEnd(dialect, schema, columns, `${prefix}${columns.expiry}`);
}

/** Whether `end`, a value of the expiry column's type, is one that open rows have. Never null. */
export function isOpenEnd(
  dialect: Dialect,
  schema: readonly Field[],
  columns: HistoryColumns,
  end: string,
): string {
  const at = (time: Micros): string => periodLiteral(dialect, time, must(schema[columns.expiry]));
  const stated = columns.openEnd === null ? '' : ` OR ${end} = ${at(columns.openEnd)}`;
  return `(${end} IS NULL OR ${end} >= ${at(END_OF_TIME)}${stated})`;
}
