import { must, refuseRequest } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import { floorDiv, type Micros, MICROS_PER_DAY, parseTimestamp } from '../../../common/time.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { TableMetadata } from '../../../formats/table.js';
import { type HistoryColumns, historyColumnsOf, isOpen, periodLiteral } from '../scan/history-columns.js';
import { compilePredicate, fileMatcher } from '../../sql/expressions/index.js';
import type { HistoryColumnOptions, RowsOptions } from '../../requests/index.js';
import type { Dialect } from '../../sql/dialect.js';

/** A condition on rows, and what a file's metadata says of it. */
export interface Condition {
  readonly sql: string;
  verdict(file: DataFile): 'none' | 'some' | 'all';
}

/** The conditions of `as_of` and `where`, on the scanned columns. */
export function conditionsOf(
  dialect: Dialect,
  metadata: TableMetadata,
  request: Pick<RowsOptions, 'where' | 'as_of'> & HistoryColumnOptions,
  now: Micros,
  columns: ScannedColumns,
): Condition[] {
  const { where, as_of: asOf } = request;
  const fields = metadata.schema;
  const conditions = asOf === undefined ? [] : [asOfCondition(dialect, metadata, asOf, request, columns)];
  if (where === undefined) return conditions;
  const relations = [{ fields, sql: (index: number) => `c${columns.use(index)}` }];
  const { sql } = compilePredicate(where, 'where', { dialect, now, relations });
  return [...conditions, { sql: `(${sql})`, verdict: fileMatcher(where, fields, { dialect, now }) }];
}

/** The same history columns, as they lie among the scanned ones. */
export function scannedHistory(history: HistoryColumns, columns: ScannedColumns): HistoryColumns {
  return {
    effective: columns.use(history.effective),
    expiry: columns.use(history.expiry),
    current: history.current === undefined ? undefined : columns.use(history.current),
    version: undefined,
    openEnd: history.openEnd,
  };
}

/** The versions that were valid at a time, or with `current` the open ones. A period holds its start, not its end. */
export function asOfCondition(
  dialect: Dialect,
  metadata: TableMetadata,
  asOf: string,
  options: HistoryColumnOptions,
  columns: ScannedColumns,
): Condition {
  const time = asOf.toLowerCase() === 'current' ? undefined : parseAsOf(asOf);
  const history = scannedHistory(historyColumnsOf(metadata, options), columns);
  const { fields } = columns;
  if (time === undefined) {
    const flag = history.current === undefined ? undefined : must(fields[history.current]);
    return {
      sql: isOpen(dialect, fields, history, 'c'),
      verdict: (file) => (flag && file.bounds(flag).max === false ? 'none' : 'some'),
    };
  }
  const start = must(fields[history.effective]);
  const end = must(fields[history.expiry]);
  const started = `c${history.effective} IS NULL OR c${history.effective} <= ${periodLiteral(dialect, time, start)}`;
  const endless = isOpen(dialect, fields, { ...history, current: undefined }, 'c');
  return {
    sql: `((${started}) AND (${endless} OR c${history.expiry} > ${periodLiteral(dialect, time, end)}))`,
    verdict: (file) => (startsAfter(file, start, time) ? 'none' : 'some'),
  };
}

function startsAfter(file: DataFile, start: Field, time: Micros): boolean {
  const { min, mayHaveNull } = file.bounds(start);
  const limit = start.type.kind === 'date' ? floorDiv(time, MICROS_PER_DAY) : time;
  return !mayHaveNull && typeof min === 'bigint' && min > limit;
}

function parseAsOf(text: string): Micros {
  const time = parseTimestamp(text);
  if (time !== undefined) return time;
  refuseRequest(
    `as_of ${JSON.stringify(text)} is neither "current" nor an ISO 8601 time, such as 2024-01-31T12:00:00Z. ` +
      'In a URL, write the "+" of an offset as %2B.',
  );
}

/** Collects the columns that a query turns out to need, so that a scan reads no others. */
export class ScannedColumns {
  readonly fields: Field[] = [];

  constructor(private readonly schema: readonly Field[]) {}

  /** Where the schema's column is among `fields`. */
  use(index: number): number {
    const column = must(this.schema[index]);
    const known = this.fields.indexOf(column);
    return known >= 0 ? known : this.fields.push(column) - 1;
  }
}
