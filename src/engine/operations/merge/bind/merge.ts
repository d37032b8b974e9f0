import { type ErrorCode, must, VarveError } from '../../../../common/errors.js';
import {
  BOOLEAN,
  type Field,
  field,
  hasManyForms,
  indexOfColumn,
  isAmong,
  isPrimitive,
  requireColumn,
  STRING,
} from '../../../../common/schema.js';
import type { Transaction } from '../../../../formats/transaction.js';
import type { Session } from '../../../sql/session.js';
import { allOf, byAge, sameValue } from '../../../sql/columns.js';
import type { Dialect } from '../../../sql/dialect.js';
import { type KeyColumn, refuseKeys } from '../../../sql/sample-keys.js';
import type { PlanScope } from '../../../commit/write-plan.js';
import { type HistoryColumns, historyIndexes, isOpen } from '../../../reads/scan/history-columns.js';
import { KeyedMemory, type MemoryKey, memoryLayout } from '../../memory/keyed-memory.js';
import { ASSIGNMENTS, type MergeSpec } from '../spec/merge-spec.js';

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
  /** What messages call the source's files. */
  readonly fileNames: readonly string[];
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
    ...historyIndexes(merge.history),
    ...tableFilledColumns(merge),
    merge.hash,
  ]);
  return [...merge.schema.keys()].filter((index) => !covered.has(index));
}

/** An `ORDER BY` list for the stored versions of one key. */
export function versionOrder(merge: Merge, first: 'oldest' | 'newest'): string {
  const { effective, expiry, version } = must(merge.history);
  const columns = [...(version === undefined ? [] : [version]), effective, expiry];
  return byAge([isLive(merge, 'c'), ...columns.map((index) => `c${index}`)], first);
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
  return { memory: stored ?? new KeyedMemory(scope, transaction, key, layout), fresh: !stored };
}

/** Fails if `from` has any row, naming its key. The row's columns have this prefix. */
export function refuseAnyRow(
  merge: Merge,
  from: string,
  explain: (key: string) => string,
  { prefix = 'c', code = 'invalid_value' }: { prefix?: string; code?: ErrorCode } = {},
): Promise<void> {
  return refuseKeys(merge.session, from, keyColumns(merge, prefix), code, explain);
}

/** Lines the source's columns up with the schema's, and finds those that the options name. */
export function columnsFor(
  spec: MergeSpec,
  schema: readonly Field[],
  source: readonly Field[],
  leftOut: readonly (string | null)[],
): MergeColumns {
  const columns = [...schema];
  const add = (column: Field): number => columns.push(column) - 1;
  const sourceColumns = source.map((column) =>
    isAmong(column.name, leftOut) ? add(column) : indexOfColumn(schema, column.name),
  );
  const supplied = sourceColumns.filter((index) => index < schema.length);
  const find = (option: 'business_keys' | 'tracked_columns' | 'order_by' | 'dedupe_keys' | 'sequence_by') =>
    (spec[option] ?? []).map((name) =>
      must(sourceColumns[requireColumn(source, name, option, 'the source')]),
    );
  // One batch may well lack such a column.
  const findStored = (option: string, names: readonly string[] = []) =>
    names.map((name) => requireColumn(schema, name, option)).filter((index) => supplied.includes(index));

  const { ignore_nulls, ignore_missing, snapshotColumn } = spec;
  const [keys, sequenceBy] = [[...new Set(find('business_keys'))], find('sequence_by')];
  const inPlace = findStored('update_in_place', spec.update_in_place);
  const untracked = [...keys, ...sequenceBy, ...inPlace];
  // The hash must not depend on which members the first record happens to have.
  const inHashOrder = ignore_missing ? supplied.toSorted((left, right) => left - right) : supplied;
  return {
    columns,
    sourceColumns,
    supplied,
    keys,
    tracked: spec.tracked_columns
      ? find('tracked_columns')
      : inHashOrder.filter((index) => !untracked.includes(index)),
    orderBy: find('order_by'),
    dedupeBy: sequenceBy.length > 0 ? [] : find('dedupe_keys'),
    sequenceBy,
    inPlace,
    ignoresNulls: ignore_nulls === true ? supplied : findStored('ignore_nulls', ignore_nulls || []),
    snapshotColumn: sourceColumns.find(
      (index) => index >= schema.length && isAmong(must(columns[index]).name, [snapshotColumn ?? null]),
    ),
    nulls: ignore_nulls || ignore_missing ? add(field('_nulls', STRING)) : undefined,
    truncates: spec.truncate_when === undefined ? undefined : add(field('_truncates', BOOLEAN)),
  };
}

export function hashColumn(schema: readonly Field[], name: string | null): number | undefined {
  const index = name === null ? -1 : indexOfColumn(schema, name);
  if (index < 0) return undefined;
  if (schema[index]?.type.kind === 'string') return index;
  throw new VarveError(
    'schema_mismatch',
    `The hash column ${JSON.stringify(name)} is not a string. Set hash_col to null.`,
  );
}

export function checkColumns(merge: Merge): void {
  const { schema, keys, tracked, sequenceBy } = merge;
  const refuse = (index: number | undefined, why: string): void => {
    if (index !== undefined)
      throw new VarveError(
        'schema_mismatch',
        `The column ${JSON.stringify(columnAt(merge, index).name)} ${why}.`,
      );
  };
  refuse(
    [...keys, ...tracked].find((index) => index >= schema.length),
    'is left out of the table, so it cannot be a key or be tracked',
  );
  refuse(
    assignedColumns(merge, ...ASSIGNMENTS).find((index) => historyIndexes(merge.history).includes(index)),
    'is kept by the history, so on_insert_set and on_delete_set cannot set it',
  );
  refuse(
    merge.history && merge.options.snapshot_time !== undefined
      ? assignedColumns(merge, 'on_delete_set').find((index) => merge.supplied.includes(index))
      : undefined,
    'is in the source and in on_delete_set, so with snapshot_time a late snapshot could not take the mark off again. Mark another column',
  );
  refuse(
    keys.find((index) => hasManyForms(columnAt(merge, index).type)),
    'holds a map or a variant, so it cannot be a key',
  );
  refuse(
    sequenceBy.find(
      (index) => !isPrimitive(columnAt(merge, index).type) || hasManyForms(columnAt(merge, index).type),
    ),
    'is nested, so it cannot be a sequence; name several plain columns',
  );
}
