import { must } from '../../../../common/errors.js';
import { type Field, indexOfColumn, isPrimitive } from '../../../../common/schema.js';
import type { Transaction } from '../../../../formats/transaction.js';
import type { Session } from '../../../sql/session.js';
import { allOf, sameValue } from '../../../sql/columns.js';
import type { Dialect } from '../../../sql/dialect.js';
import type { KeyColumn } from '../../../sql/sample-keys.js';
import type { PlanScope } from '../../../commit/write-plan.js';
import { type HistoryColumns, isOpen } from '../../../reads/scan/history-columns.js';
import { KeyedMemory, type MemoryKey, memoryLayout } from '../../memory/keyed-memory.js';
import type { ASSIGNMENTS, MergeSpec } from '../spec/merge-spec.js';

/**
 * An upsert or apply with its names resolved. Columns are indexes into `columns`, which starts with the
 * target's schema, so that `c3` is the same column in a source row and in a target row. Side by side, they are
 * `source_3` and `target_3`. Functions take a row by the prefix of its columns, such as `c` or `source_`.
 */
export interface Merge extends MergeColumns {
  readonly scope: PlanScope;
  readonly session: Session;
  readonly dialect: Dialect;
  readonly transaction: Transaction;
  readonly options: MergeSpec;
  readonly schema: readonly Field[];
  /** Supplied columns that the source turned out not to have. They are null. */
  readonly lacking: readonly number[];
  readonly hash: number | undefined;
  readonly history: HistoryColumns | undefined;
}

export interface MergeColumns {
  /** The schema, then the source's columns that are not stored, then `nulls` and `truncates`. */
  readonly columns: readonly Field[];
  /** Where each of the source's columns is, in the source's order. */
  readonly sourceColumns: readonly number[];
  /** The target's columns that take their values from the source. */
  readonly supplied: readonly number[];
  readonly keys: readonly number[];
  readonly tracked: readonly number[];
  readonly orderBy: readonly number[];
  readonly dedupeBy: readonly number[];
  readonly sequenceBy: readonly number[];
  readonly inPlace: readonly number[];
  readonly ignoresNulls: readonly number[];
  /** The column that `snapshot_time` names, if it is not stored. */
  readonly snapshotColumn: number | undefined;
  /** With partial updates: the column that lists the nulls which an event means (events/inheritance.ts). */
  readonly nulls: number | undefined;
  /** With `truncate_when`: the column that holds its value. */
  readonly truncates: number | undefined;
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

/** A flow's stored position keeps its source from repeating itself; a job may be sent again. */
export type Sender = 'job' | 'flow';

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

/** The columns' values in a form that can be grouped and sorted. */
export function comparables(merge: Merge, columns: readonly number[], prefix = 'c'): string[] {
  return columns.map((index) => merge.dialect.comparable(`${prefix}${index}`, columnAt(merge, index).type));
}

/** An event that differs in one of these changes something. */
export function comparedColumns({ tracked, inPlace }: Merge): number[] {
  return [...tracked, ...inPlace];
}

export function historyIndexes({ history }: Merge): number[] {
  const indexes = [history?.effective, history?.expiry, history?.current, history?.version];
  return indexes.filter((index) => index !== undefined);
}

export function assignedColumns({ options, schema }: Merge, ...by: (typeof ASSIGNMENTS)[number][]): number[] {
  return by
    .flatMap((option) => Object.keys(options[option] ?? {}))
    .map((name) => indexOfColumn(schema, name));
}

export function keepsDeleted(merge: Merge): boolean {
  return assignedColumns(merge, 'on_delete_set').length > 0;
}

/** Columns that the table fills in itself, and that so stay with the row and not with the event. */
export function tableFilledColumns({ transaction, schema, supplied }: Merge): number[] {
  return schema.flatMap(({ name }, index) => {
    const kind = transaction.rules.columns.get(name)?.kind;
    return !supplied.includes(index) && (kind === 'identity' || kind === 'generated') ? [index] : [];
  });
}

/** The target's columns that neither the source nor anything else gives a value. */
export function unsuppliedColumns(merge: Merge): number[] {
  const covered = new Set([
    ...merge.supplied,
    ...assignedColumns(merge, 'on_insert_set', 'on_delete_set'),
    ...historyIndexes(merge),
    ...tableFilledColumns(merge),
    merge.hash,
  ]);
  return [...merge.schema.keys()].filter((index) => !covered.has(index));
}

/** An `ORDER BY` list for the stored versions of one key. */
export function versionOrder(merge: Merge, first: 'oldest' | 'newest'): string {
  const { effective, expiry, version } = must(merge.history);
  const columns = [...(version === undefined ? [] : [version]), effective, expiry];
  return [isLive(merge, 'c'), ...columns.map((index) => `c${index}`)]
    .map((value) => `${value} ${first === 'oldest' ? 'NULLS FIRST' : 'DESC NULLS LAST'}`)
    .join(', ');
}

/**
 * The table's memory under this job's keys. `fresh` says that none is stored yet, or that the job resets it.
 * The stored one may have `optional` after the `extra` columns.
 */
export async function openMemory(
  merge: Merge,
  key: MemoryKey,
  extra: readonly Field[],
  optional?: Field,
): Promise<{ memory: KeyedMemory; fresh: boolean }> {
  const { scope, transaction, options } = merge;
  const keys = merge.keys.map((index) => columnAt(merge, index));
  const layout = memoryLayout(keys, extra);
  const stored = options.reset_state ? undefined : await KeyedMemory.read(scope, transaction, key);
  const hasOptional = optional && stored?.layout.extra.at(-1)?.name === optional.name;
  stored?.requireLayout(hasOptional ? memoryLayout(keys, [...extra, optional]) : layout);
  return { memory: stored ?? KeyedMemory.empty(scope, transaction, key, layout), fresh: !stored };
}
