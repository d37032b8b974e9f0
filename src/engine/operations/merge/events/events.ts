import { VarveError } from '../../../../common/errors.js';
import { LONG, TIMESTAMP } from '../../../../common/schema.js';
import type { SourceRows } from '../../../sources/source-rows.js';
import { anyOf, columnsOf, declared, firstOfEach, inSteps, named } from '../../../sql/columns.js';
import { countRows } from '../../../sql/count-rows.js';
import { sampleKeys } from '../../../sql/sample-keys.js';
import type { StateUpdate } from '../../../commit/lasting-state.js';
import { comparables, type Events, keyColumns, keyList, type Merge } from '../bind/merge.js';
import { loadTime } from '../bind/row-values.js';

export interface EventColumns {
  readonly delete?: string;
  readonly ordinal?: string;
  /** The time of the source's commit. */
  readonly committedAt?: string;
  /** Further items of the select list. */
  readonly carry?: readonly string[];
}

/** Lines the source's columns up with the target's. `columns` is SQL over the source. */
export function alignEvents(
  merge: Merge,
  source: SourceRows,
  origin: Events['origin'],
  columns: EventColumns,
): Events {
  const { dialect } = merge;
  const values = merge.columns.map(({ type }, index) => {
    const at = merge.sourceColumns.indexOf(index);
    return at < 0 ? dialect.literal(null, type) : `c${at}`;
  });
  const bookkeeping = declared({
    _delete: columns.delete ?? 'FALSE',
    _ordinal: columns.ordinal ?? dialect.literal(0n, LONG),
    _committed_at: columns.committedAt ?? dialect.literal(null, TIMESTAMP),
  });
  const aligned = `SELECT ${[...named(values), '_row', bookkeeping, ...(columns.carry ?? [])].join(', ')} FROM ${source.from} given`;
  const dated = columns.committedAt !== undefined && merge.options.load_ts_expr === undefined;
  const at = dated ? `coalesce(_committed_at, ${loadTime(merge, 'c')})` : loadTime(merge, 'c');
  return { origin, dated, from: `(${inSteps({ aligned }, `SELECT *, ${at} AS _at FROM aligned`)})` };
}

/** The select list of an event, for queries that add columns of their own along the way. */
export function eventColumns(merge: Merge): string {
  return [...columnsOf(merge.columns), '_row', '_delete', '_ordinal', '_at'].join(', ');
}

export interface Admitted {
  readonly events: Events;
  readonly rows: number;
  readonly keys: number;
  readonly dropped: number;
}

/** The source's rows once null keys, update pairs and a log's repeats are dealt with. */
export interface Intake {
  readonly admitted: Admitted;
  readonly sourceRows: number;
  readonly dropped: number;
  readonly repeats: number;
  readonly state: readonly StateUpdate[];
  /** The source's keys, where some have no event left: a repeat's key is not missing. */
  readonly keys?: string;
  /** The events depend on every row of the target. */
  readonly readsWholeTarget?: boolean;
}

/** Applies the policy for null keys, and counts. */
export async function admitEvents(merge: Merge, events: Events): Promise<Admitted> {
  const { session } = merge;
  const policy = merge.options.null_key_policy;
  const isNull = policy === 'match' ? 'FALSE' : anyOf(merge.keys.map((index) => `c${index} IS NULL`));
  const [figures = []] = await session.query(
    `SELECT sum(CASE WHEN NOT ${isNull} THEN _rows END), count(CASE WHEN NOT ${isNull} THEN 1 END), sum(CASE WHEN ${isNull} THEN _rows END)
     FROM (SELECT ${keyList(merge)}, count(*) AS _rows FROM ${events.from} event GROUP BY ${keyList(merge)}) by_key`,
  );
  const [rows = 0, keys = 0, dropped = 0] = figures.map(Number);
  if (dropped === 0) return { events, rows, keys, dropped };
  if (policy === 'error') {
    const sample = await sampleKeys(session, `${events.from} event WHERE ${isNull}`, keyColumns(merge, 'c'));
    throw new VarveError(
      'null_key',
      `${dropped} source ${dropped === 1 ? 'row has' : 'rows have'} a null key. Fix the source, or set null_key_policy to "drop" or "match".`,
      { context: { sample_keys: sample } },
    );
  }
  return {
    events: { ...events, from: `(SELECT * FROM ${events.from} event WHERE NOT ${isNull})` },
    rows,
    keys,
    dropped,
  };
}

/** The events that count, each with `_place`: its place among its key's events, from 1. */
export interface Batch extends Events {
  readonly rows: number;
  /** No key has two events, so no window is needed. */
  readonly single: boolean;
}

/** An `ORDER BY` list for one key's events. Nulls are oldest, and within a commit an addition beats a removal. */
export function eventOrder(merge: Merge, { origin }: Events, first: 'oldest' | 'newest'): string {
  const terms = [
    '_ordinal',
    ...(origin === 'changes' ? ['(NOT _delete)'] : []),
    ...comparables(merge, merge.orderBy),
    '_row',
  ];
  return terms.map((term) => `${term} ${first === 'oldest' ? 'NULLS FIRST' : 'DESC NULLS LAST'}`).join(', ');
}

/** Orders each key's events, and drops those that a later one supersedes. */
export async function orderBatch(merge: Merge, { events, rows, keys }: Admitted): Promise<Batch> {
  const { session, history } = merge;
  const { origin } = events;
  const key = keyList(merge);
  const keepsAll =
    history !== undefined && (merge.orderBy.length > 0 || origin === 'changes' || origin === 'log');
  const dedupeBy = comparables(merge, merge.dedupeBy).join(', ');
  const placed = (from: string, place: string): string =>
    `SELECT ${eventColumns(merge)}, ${place} AS _place FROM ${from} event`;
  if (rows === keys && (keepsAll || !dedupeBy))
    return { ...events, from: `(${placed(events.from, '1')})`, rows, single: true };

  const newestOf = (from: string, partition: string): string =>
    `(SELECT ${eventColumns(merge)} FROM (${firstOfEach(from, partition, eventOrder(merge, events, 'newest'))}) newest)`;
  let { from } = events;
  if (!keepsAll) {
    const perCommit = history ? ', _ordinal' : '';
    // Which of a flow's commits share a batch is chance, so one never takes another's row for a duplicate.
    if (dedupeBy) from = newestOf(from, dedupeBy + (origin === 'commits' ? ', _ordinal' : perCommit));
    from = newestOf(from, key + perCommit);
  }
  const single = !history || (!keepsAll && origin === 'rows');
  const place = single
    ? '1'
    : `row_number() OVER (PARTITION BY ${key} ORDER BY ${eventOrder(merge, events, 'oldest')})`;
  const ordered = await session.materialize(placed(from, place));
  return { ...events, from: ordered, single, rows: keepsAll ? rows : await countRows(session, ordered) };
}
