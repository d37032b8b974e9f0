import { must } from '../../../../common/errors.js';
import { BOOLEAN, indexOfColumn, STRING, TIMESTAMP } from '../../../../common/schema.js';
import { parseTimestamp } from '../../../../common/time.js';
import { compileAssignments } from '../../../commit/row-expressions.js';
import { compileAs, compilePredicate, rowHash, type Scope } from '../../../sql/expressions/index.js';
import { allOf, sameValue } from '../../../sql/columns.js';
import { defaultRow, rowScope } from '../../../commit/column-rules.js';
import { periodLiteral } from '../../../reads/scan/history-columns.js';
import type { SourceRows } from '../../../sources/source-rows.js';
import { columnAt, type Merge } from './merge.js';

// Rows are lists of SQL values, one for each column of the schema. A source row is given by the prefix of its columns.

/**
 * Offers `source.x` and `target.x`. A plain name is the source's column if it has one, else the target's.
 * Without a source row its columns are null; without a target row, `target.x` is unknown.
 */
export function expressionScope(merge: Merge, source: string | undefined, target?: readonly string[]): Scope {
  const { dialect, schema, sourceColumns } = merge;
  const fromSource = sourceColumns.map((index) => {
    const column = columnAt(merge, index);
    return { column, sql: source ? `${source}${index}` : dialect.literal(null, column.type) };
  });
  const fromTarget = target?.map((sql, index) => ({ column: must(schema[index]), sql })) ?? [];
  const [first, second] = source ? [fromSource, fromTarget] : [fromTarget, fromSource];
  const taken = first.map(({ column }) => column);
  const plain = [...first, ...second.filter(({ column }) => indexOfColumn(taken, column.name) < 0)];
  const relation = (qualifier: string | undefined, values: typeof plain) => ({
    qualifier,
    fields: values.map(({ column }) => column),
    sql: (index: number) => must(values[index]).sql,
  });
  return {
    dialect,
    now: merge.scope.now,
    relations: [
      relation(undefined, plain),
      relation('source', fromSource),
      ...(target ? [relation('target', fromTarget)] : []),
    ],
  };
}

/** A condition on a row of the source as it was read, before its columns are lined up. Never null. */
export function holdsInSource(
  { dialect, scope }: Merge,
  { fields }: SourceRows,
  text: string,
  option: string,
): string {
  const relations = [{ qualifier: 'source', fields, sql: (index: number) => `c${index}` }];
  return `coalesce(${compilePredicate(text, option, { dialect, now: scope.now, relations }).sql}, FALSE)`;
}

/** Whether the source row asks for its key to be deleted. Never null. */
export function asksDelete(merge: Merge, flag: string, source: string, target?: readonly string[]): string {
  const { delete_when } = merge.options;
  if (delete_when === undefined) return flag;
  const { sql } = compilePredicate(delete_when, 'delete_when', expressionScope(merge, source, target));
  return `(${flag} OR coalesce(${sql}, FALSE))`;
}

/** When versions start and end. Without a source row, an expression over its columns gives way to the job's time. */
export function loadTime(merge: Merge, source: string | undefined): string {
  const { dialect, options, scope } = merge;
  const now = dialect.literal(scope.now, TIMESTAMP);
  const option = options.snapshot_time === undefined && merge.history ? 'load_ts_expr' : 'snapshot_time';
  const text = options[option];
  if (text === undefined) return now;
  const stated = parseTimestamp(text);
  if (stated !== undefined) return dialect.literal(stated, TIMESTAMP);
  const { sql, references } = compileAs(text, option, expressionScope(merge, source), TIMESTAMP);
  return source === undefined && references.length > 0 ? now : sql;
}

/** The row with some or all of its values replaced, in the rows for which `when` holds. */
export function withValues(
  row: readonly string[],
  values: ReadonlyMap<number, string> | string[],
  when = 'TRUE',
): string[] {
  return row.map((old, index) => {
    const value = Array.isArray(values) ? values[index] : values.get(index);
    if (value === undefined || when === 'FALSE') return old;
    return when === 'TRUE' ? value : `CASE WHEN ${when} THEN ${value} ELSE ${old} END`;
  });
}

/** These columns of the row with this prefix, for `withValues`. */
export function valuesFrom(prefix: string, columns: readonly number[]): Map<number, string> {
  return new Map(columns.map((index) => [index, `${prefix}${index}`]));
}

export function assignedValues(
  merge: Merge,
  option: 'on_insert_set' | 'on_delete_set',
  source: string | undefined,
  target?: readonly string[],
): Map<number, string> {
  return compileAssignments(
    merge.options[option],
    option,
    merge.schema,
    expressionScope(merge, source, target),
  );
}

/** Whether marking the row as deleted would be no news: it has those values already, or lies outside `scope`. */
export function isMarked(merge: Merge, marks: ReadonlyMap<number, string>, prefix: string): string {
  if (marks.size === 0) return 'FALSE';
  const same = allOf(
    [...marks].map(([index, value]) =>
      sameValue(merge.dialect, `${prefix}${index}`, value, columnAt(merge, index)),
    ),
  );
  const { scope } = merge.options;
  if (scope === undefined) return same;
  return `(${same} OR NOT coalesce(${compilePredicate(scope, 'scope', rowScope(merge.scope, merge.schema, prefix)).sql}, FALSE))`;
}

export function hashOf(merge: Merge, source: string): string {
  const values = merge.tracked.map((index) => ({
    sql: `${source}${index}`,
    type: columnAt(merge, index).type,
  }));
  return `CAST(${rowHash(merge.dialect, values)} AS ${merge.dialect.type(STRING)})`;
}

/** The source row as a target row. A column that the source lacks keeps the value of `previous`, where there is one. */
export function incomingRow(
  merge: Merge,
  source: string,
  previous?: { prefix: string; exists: string },
): string[] {
  const supplied = new Set(merge.supplied);
  return defaultRow(merge.scope, merge.transaction, supplied).map((fallback, index) => {
    if (supplied.has(index)) return `${source}${index}`;
    if (index === merge.hash) return hashOf(merge, source);
    return previous
      ? `CASE WHEN ${previous.exists} THEN ${previous.prefix}${index} ELSE ${fallback} END`
      : fallback;
  });
}

/** A time as the value of one of the period columns, which may be dates or zoneless. */
export function asPeriod(merge: Merge, column: number, time: string): string {
  return `CAST(${time} AS ${merge.dialect.type(columnAt(merge, column).type)})`;
}

/** The history columns of a version. `end` is null while it is open. */
export function periodValues(
  merge: Merge,
  period: { start?: string; end: string; version?: string },
): Map<number, string> {
  const { dialect } = merge;
  const { effective, expiry, current, version, openEnd } = must(merge.history);
  const values = new Map([
    [
      expiry,
      `coalesce(${asPeriod(merge, expiry, period.end)}, ${periodLiteral(dialect, openEnd, columnAt(merge, expiry))})`,
    ],
  ]);
  if (period.start !== undefined) values.set(effective, asPeriod(merge, effective, period.start));
  if (current !== undefined) values.set(current, `CAST(${period.end} IS NULL AS ${dialect.type(BOOLEAN)})`);
  if (version !== undefined && period.version !== undefined) {
    values.set(version, `CAST(${period.version} AS ${dialect.type(columnAt(merge, version).type)})`);
  }
  return values;
}
