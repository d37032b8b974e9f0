// Without `sequence_by`, a batch is put in order on its own, and follows whatever the table holds.
//
// 1. A row that truncates becomes a delete of every key, at its place in the order.
// 2. Partial rows are filled from those before them, and from the key's live row (inheritance.ts).
// 3. Events that a later one supersedes are dropped, and the rest are numbered.

import {
  allOf,
  byAge,
  columnsOf,
  declared,
  firstOfEach,
  inSteps,
  named,
  sameValue,
} from '../../../sql/columns.js';
import { countRows } from '../../../sql/session.js';
import {
  columnAt,
  comparables,
  comparedColumns,
  type Events,
  isLive,
  keyList,
  type Merge,
  sameKey,
  versionOrder,
} from '../bind/merge.js';
import { asksDelete, assignedValues, isMarked, valuesFrom, withValues } from '../bind/row-values.js';

import { admitEvents, type Admitted, eventColumns } from './events.js';
import { filledRow, inheritanceSteps } from './inheritance.js';

interface FilledEvents extends Events {
  /**
   * Partial rows are filled, and `delete_when` has gone into `_delete`. The events also have `order_0…` (the values
   * of `order_by` as they came), `_given_hash` (of all values as they came) and `_repeats_last` (whether the event,
   * filled from its key's last version, has that version's values).
   */
  readonly filled?: boolean;
}

/** The events that count, each with `_place`: its place among its key's events, from 1. */
export interface Batch extends FilledEvents {
  readonly rows: number;
  /** No key has two events, so no window is needed. */
  readonly single: boolean;
}

/** An `ORDER BY` list for one key's events. Nulls are oldest, and within a commit an addition beats a removal. */
export function eventOrder(
  merge: Merge,
  { origin, filled }: FilledEvents,
  first: 'oldest' | 'newest',
): string {
  const terms = [
    '_ordinal',
    ...(origin === 'changes' ? ['(NOT _delete)'] : []),
    ...(filled ? columnsOf(merge.orderBy, 'order_') : comparables(merge, merge.orderBy)),
    '_row',
  ];
  return byAge(terms, first);
}

/** Whether the event with this prefix stands for a truncate, and so is no row of the source. */
export function isTruncate({ truncates }: Merge, prefix = 'c'): string {
  return truncates === undefined ? 'FALSE' : `${prefix}${truncates}`;
}

/** Whether the event `source_0…` deletes its key, whose stored row is `target_0…`. `flag` is its `_delete`. */
export function deletesKey(merge: Merge, { filled }: Batch, flag: string): string {
  return filled ? flag : asksDelete(merge, flag, 'source_', columnsOf(merge.schema, 'target_'));
}

/** `stored` has the target's rows of the events' keys; with `truncates`, all its rows. */
export async function orderBatch(
  merge: Merge,
  given: Admitted,
  stored: string,
  truncates?: string,
): Promise<Batch> {
  const { session, history } = merge;
  const { rows, keys, ...admitted } = truncates
    ? await admitEvents(merge, withTruncates(merge, given.events, truncates, stored))
    : given;
  const events: FilledEvents =
    merge.nulls === undefined ? admitted.events : await fillEvents(merge, admitted.events, stored);
  const { origin } = events;
  const key = keyList(merge);
  const keepsAll =
    history !== undefined && (merge.orderBy.length > 0 || origin === 'changes' || origin === 'log');
  const carried = [
    eventColumns(merge),
    ...(events.filled ? [...columnsOf(merge.orderBy, 'order_'), '_given_hash', '_repeats_last'] : []),
  ].join(', ');
  const placed = (from: string, place: string): string =>
    `SELECT ${carried}, ${place} AS _place FROM ${from} event`;
  if (rows === keys && (keepsAll || merge.dedupeBy.length === 0))
    return { ...events, from: `(${placed(events.from, '1')})`, rows, single: true };

  const newestOf = (from: string, partition: string): string =>
    `(SELECT ${carried} FROM (${firstOfEach(from, partition, eventOrder(merge, events, 'newest'))}) newest)`;
  let { from } = events;
  if (!keepsAll) {
    const perCommit = history ? ', _ordinal' : '';
    // The deletes that stand for one truncate differ in nothing but their keys.
    const apart = truncates
      ? merge.keys.map((index) => `CASE WHEN ${isTruncate(merge)} THEN c${index} END`)
      : [];
    const dedupeBy = [...comparables(merge, merge.dedupeBy), ...apart].join(', ');
    // Which of a flow's commits share a batch is chance, so one never takes another's row for a duplicate.
    if (merge.dedupeBy.length > 0)
      from = newestOf(from, dedupeBy + (origin === 'commits' ? ', _ordinal' : perCommit));
    from = newestOf(from, key + perCommit);
  }
  const single = !history || (!keepsAll && origin === 'rows');
  const place = single
    ? '1'
    : `row_number() OVER (PARTITION BY ${key} ORDER BY ${eventOrder(merge, events, 'oldest')})`;
  const ordered = await session.materialize(placed(from, place));
  return { ...events, from: ordered, single, rows: keepsAll ? rows : await countRows(session, ordered) };
}

function withTruncates(merge: Merge, events: Events, truncates: string, stored: string): Events {
  const key = keyList(merge);
  const all_keys = `SELECT ${key} FROM ${stored} stored WHERE ${isLive(merge, 'c')} UNION SELECT ${key} FROM ${events.from} event`;
  const deletes = withValues(columnsOf(merge.columns, 'cut.c'), valuesFrom('all_keys.c', merge.keys));
  const query = inSteps(
    { all_keys },
    `SELECT ${eventColumns(merge)} FROM ${events.from} event
     UNION ALL SELECT ${deletes.join(', ')}, _row, TRUE, _ordinal, _at FROM all_keys CROSS JOIN ${truncates} cut`,
  );
  return { ...events, from: `(${query})` };
}

async function fillEvents(merge: Merge, events: Events, stored: string): Promise<FilledEvents> {
  const { schema, history, dialect } = merge;
  const old = columnsOf(schema, 'target_');
  const steps = {
    last_rows: firstOfEach(stored, keyList(merge), history ? versionOrder(merge, 'newest') : '_file, _pos'),
    paired: `SELECT event.*, ${named(columnsOf(schema, 'stored.c'), 'target_').join(', ')}, stored._pos
      FROM (SELECT ${eventColumns(merge)} FROM ${events.from} event) event LEFT JOIN last_rows stored ON ${sameKey(merge, 'event.c', 'stored.c')}`,
    decided: `SELECT ${[...columnsOf(merge.columns), ...old].join(', ')}, _pos, _row, _ordinal, _at,
      ${asksDelete(merge, '_delete', 'c', old)} AS _delete FROM paired`,
    ...inheritanceSteps(merge, 'decided', `c${merge.nulls}`, eventOrder(merge, events, 'oldest')),
  };
  const wasLive = history
    ? isLive(merge, 'target_')
    : `NOT ${isMarked(merge, assignedValues(merge, 'on_delete_set', undefined, old), 'target_')}`;
  // A batch that ends in a delete leaves no live row, so sent again it would be filled otherwise.
  const asLast = filledRow(merge, '_pos IS NOT NULL');
  const repeats = comparedColumns(merge).map((index) =>
    sameValue(dialect, asLast[index] ?? 'NULL', `target_${index}`, columnAt(merge, index)),
  );
  const columns = [
    ...named(withValues(columnsOf(merge.columns), filledRow(merge, `_pos IS NOT NULL AND ${wasLive}`))),
    '_row, _delete, _ordinal, _at',
    ...named(comparables(merge, merge.orderBy), 'order_'),
    declared({
      _given_hash: dialect.hash(comparables(merge, merge.sourceColumns)),
      _repeats_last: history ? allOf(repeats) : 'FALSE',
    }),
  ];
  const from = await merge.session.materialize(inSteps(steps, `SELECT ${columns.join(', ')} FROM inherited`));
  return { ...events, from, filled: true };
}
