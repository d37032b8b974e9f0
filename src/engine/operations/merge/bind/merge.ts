import { must } from '../../../../common/errors.js';
import { type Field, isPrimitive } from '../../../../common/schema.js';
import type { Transaction } from '../../../../formats/transaction.js';
import type { MergeOptions } from '../../../requests/index.js';
import type { Session } from '../../../sql/session.js';
import { allOf, sameValue } from '../../../sql/columns.js';
import type { Dialect } from '../../../sql/dialect.js';
import type { KeyColumn } from '../../../sql/sample-keys.js';
import type { PlanScope } from '../../../commit/write-plan.js';
import { type HistoryColumns, isOpen } from '../../../reads/scan/history-columns.js';

/**
 * An upsert or apply with its names resolved. Columns are indexes into `columns`, which starts with the
 * target's schema, so that `s.c3` of a source row and `t.c3` of a target row are the same column.
 */
export interface Merge {
  readonly scope: PlanScope;
  readonly session: Session;
  readonly dialect: Dialect;
  readonly transaction: Transaction;
  readonly options: MergeOptions;
  readonly schema: readonly Field[];
  /** The schema, then the source's columns that are not stored. */
  readonly columns: readonly Field[];
  /** Where each of the source's columns is, in the source's order. */
  readonly sourceColumns: readonly number[];
  /** The target's columns that take their values from the source. */
  readonly supplied: readonly number[];
  readonly keys: readonly number[];
  readonly tracked: readonly number[];
  readonly orderBy: readonly number[];
  readonly sequenceBy: readonly number[];
  readonly hash: number | undefined;
  readonly history: HistoryColumns | undefined;
}

/**
 * The source's rows as changes to keys: `c0…` by `Merge.columns`, `_row`, `_delete`, `_ordinal` (which
 * orders them before `order_by` does) and `_at` (when a version that they make would start).
 */
export interface Events {
  readonly from: string;
  /** Plain rows, rows by the commit that added them, a changelog or feed, or a database's log. */
  readonly origin: 'rows' | 'commits' | 'changes' | 'log';
  /** `_at` is the time of the source's commit, not of the load. */
  readonly dated: boolean;
}

export function columnAt(merge: Merge, index: number): Field {
  return must(merge.columns[index]);
}

export function keyColumns(merge: Merge, prefix: string): KeyColumn[] {
  return merge.keys.map((index) => ({ sql: `${prefix}${index}`, field: columnAt(merge, index) }));
}

export function keyList(merge: Merge, prefix = 'c'): string {
  return merge.keys.map((index) => `${prefix}${index}`).join(', ');
}

export function sameKey(merge: Merge, left: string, right: string): string {
  const nullsMatch = merge.options.null_key_policy === 'match';
  return allOf(
    merge.keys.map((index) => {
      // Engines prune by plain equality better.
      const operator = nullsMatch || !isPrimitive(columnAt(merge, index).type) ? 'IS NOT DISTINCT FROM' : '=';
      return `${left}${index} ${operator} ${right}${index}`;
    }),
  );
}

export function sameColumns(merge: Merge, columns: readonly number[], left: string, right: string): string {
  return allOf(
    columns.map((index) =>
      sameValue(merge.dialect, `${left}${index}`, `${right}${index}`, columnAt(merge, index)),
    ),
  );
}

/** Whether a target row is its key's live one. Without history, every row is. */
export function isLive({ dialect, schema, history }: Merge, prefix: string): string {
  return history ? isOpen(dialect, schema, history, prefix) : 'TRUE';
}

/** Sort terms, oldest first, with nulls oldest. */
export function oldestFirst(merge: Merge, columns: readonly number[], prefix = 'c'): string[] {
  return columns.map(
    (index) => `${merge.dialect.comparable(`${prefix}${index}`, columnAt(merge, index).type)} NULLS FIRST`,
  );
}
