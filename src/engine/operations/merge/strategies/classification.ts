// What the strategies share. Each pairs an event with what its key held before it, labels it by `labelOf`, and
// turns the labelled events into edits.

import type { StateUpdate } from '../../../commit/lasting-state.js';
import { editColumns, type RowEdits, tallyEdits } from '../../../commit/row-edits.js';
import { isOpenEnd } from '../../../reads/scan/history-columns.js';
import { allOf, columnsOf, named } from '../../../sql/columns.js';
import type { Relation } from '../../../sql/session.js';
import {
  assignedColumns,
  columnAt,
  comparables,
  isLive,
  keyList,
  type Merge,
  refuseAnyRow,
  sameKey,
} from '../bind/merge.js';
import {
  asPeriod,
  assignedValues,
  isMarked,
  loadTime,
  periodValues,
  withValues,
} from '../bind/row-values.js';
import type { TargetMatch } from '../bind/target-match.js';
import type { GuardedPart } from '../../../commit/write-plan.js';

/** What one of the merge strategies makes of a batch. */
export interface Classification {
  readonly edits: RowEdits;
  readonly match: Pick<TargetMatch, 'scanned' | 'dependsOn'>;
  /** How many events were classified: the new, updated, deleted and unchanged ones. */
  readonly considered: number;
  /** The unchanged events, with columns `source_0…`. */
  readonly unchanged: string;
  /** How many they are, where truncates made edits that no event of the source stands behind. */
  readonly unchangedCount?: number;
  readonly guarded?: readonly GuardedPart[];
  readonly state?: readonly StateUpdate[];
  readonly annotations?: Readonly<Record<string, string>>;
}

/** The one rule by which an event is new, updated, unchanged or deleted. Each condition is SQL that is never null. */
export function labelOf({
  wasLive,
  deletes = '_delete',
  same,
}: {
  wasLive: string;
  deletes?: string;
  same: string;
}): string {
  return `CASE WHEN NOT (${wasLive}) THEN CASE WHEN ${deletes} THEN 'unchanged' ELSE 'new' END
    WHEN ${deletes} THEN 'deleted' WHEN ${same} THEN 'unchanged' ELSE 'updated' END`;
}

/** Whether a row has the values of the row before it. `window` is what goes inside `OVER ()`. */
export function sameAsPrevious(
  merge: Merge,
  columns: readonly number[],
  prefix: string,
  window: string,
): string {
  const values = comparables(merge, columns, prefix);
  return allOf(values.map((value) => `${value} IS NOT DISTINCT FROM lag(${value}) OVER (${window})`));
}

/** The row `event` as `source_0…` beside the row `stored` as `target_0…`, and the stored row's place. */
export function pairedColumns(merge: Merge, eventFields = merge.columns): string {
  return [
    ...named(columnsOf(eventFields, 'event.c'), 'source_'),
    ...named(columnsOf(merge.schema, 'stored.c'), 'target_'),
    'stored._file, stored._pos, stored._row_id',
  ].join(', ');
}

/** With nothing to match, a join would only cost the source its order. */
export function joinTarget(merge: Merge, match: TargetMatch, rows = match.matched): string {
  return `LEFT JOIN ${rows} stored ON ${match.target.files.length === 0 ? 'FALSE' : sameKey(merge, 'event.c', 'stored.c')}`;
}

/** Unchanged rows are shown as the source gave them. */
export function unchangedRows(merge: Merge, from: string): Relation {
  const columns = merge.supplied.toSorted((left, right) => left - right);
  return {
    fields: columns.map((index) => ({ ...columnAt(merge, index), nullable: true })),
    from: `(SELECT ${named(columns.map((index) => `source_${index}`)).join(', ')} FROM ${from} unchanged)`,
  };
}

/**
 * Stores a step's result, since later steps read it more than once. A first load is left to stream from its
 * source instead, however large it is, unless its values could differ from one reading to the next.
 */
export async function materializeUnlessFirstLoad(
  merge: Merge,
  match: TargetMatch,
  query: string,
): Promise<string> {
  const streams =
    match.target.files.length === 0 && !merge.options.on_insert_set && !merge.options.delete_when;
  return streams ? `(${query})` : merge.session.materialize(query);
}

/** Counts the edits in `from`. Two live rows for one key are left alone, unless the job changes that key. */
export async function finishEdits(
  merge: Merge,
  { target, matched, missing }: Pick<TargetMatch, 'target' | 'matched' | 'missing'>,
  from: string,
): Promise<RowEdits> {
  const supplied = new Set([...merge.supplied, ...assignedColumns(merge, 'on_insert_set')]);
  const edits = await tallyEdits(merge.session, { from, target, supplied });
  if (edits.removalsByFile.size === 0 || merge.keys.length === 0) return edits;
  const key = keyList(merge);
  const rows = missing
    ? `(SELECT * FROM ${matched} stored UNION ALL SELECT * FROM ${missing} stored)`
    : matched;
  await refuseAnyRow(
    merge,
    `(SELECT ${key} FROM ${rows} stored WHERE ${isLive(merge, 'c')} GROUP BY ${key} HAVING count(*) > 1) doubled
     SEMI JOIN (SELECT ${keyList(merge, 'before')} FROM ${from} edit WHERE _pos IS NOT NULL) edit ON ${sameKey(merge, 'doubled.c', 'edit.before')}`,
    (example) =>
      `The target has more than one live row for the key ${example}, so it is unclear which to change. ` +
      'Remove the extra rows, or name keys that are unique.',
    { prefix: 'doubled.c', code: 'duplicate_target_keys' },
  );
  return edits;
}

/**
 * Without a current column, only its end tells a closed version from an open one, so no version may start or
 * end at a time that open rows have as their end. `rows` has the key columns under `prefix`.
 */
export async function refuseOpenEnds(
  merge: Merge,
  rows: string,
  prefix: string,
  time: string,
): Promise<void> {
  const { history, dialect, schema } = merge;
  if (!history || history.current !== undefined) return;
  await refuseAnyRow(
    merge,
    `${rows} dated WHERE ${isOpenEnd(dialect, schema, history, asPeriod(merge, history.expiry, time))}`,
    (key) =>
      `The change to the key ${key} is dated in the year 9999 or at default_expiry_value. A version that ended ` +
      'then would still read as open. Give the change another time.',
    { prefix },
  );
}

/** The edits for the live rows that a full snapshot lacks. Each goes, or stays marked as deleted or as a closed version. */
export function missingEdits(merge: Merge, missing: string): string {
  const { dialect, schema, history } = merge;
  const old = columnsOf(schema, 'stored.c');
  const marks = assignedValues(merge, 'on_delete_set', undefined, old);
  const period = history ? periodValues(merge, { end: loadTime(merge, undefined) }) : [];
  const after = history || marks.size > 0 ? withValues(withValues(old, marks), period) : undefined;
  const columns = editColumns(dialect, schema, { label: "'missing'", removes: 'stored', before: old, after });
  return `SELECT ${columns} FROM ${missing} stored${history ? '' : ` WHERE NOT ${isMarked(merge, marks, 'stored.c')}`}`;
}
