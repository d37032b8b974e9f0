import { VarveError } from '../../../../common/errors.js';
import { LONG, TIMESTAMP } from '../../../../common/schema.js';
import type { SourceRows } from '../../../sources/source-rows.js';
import { anyOf, columnsOf } from '../../../sql/columns.js';
import { sampleKeys } from '../../../sql/sample-keys.js';
import type { StateUpdate } from '../../../commit/lasting-state.js';
import { type Events, keyColumns, keyList, type Merge } from '../bind/merge.js';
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
    return `${at < 0 ? dialect.literal(null, type) : `c${at}`} AS c${index}`;
  });
  const aligned = [
    ...values,
    '_row',
    `${columns.delete ?? 'FALSE'} AS _delete`,
    `${columns.ordinal ?? dialect.literal(0n, LONG)} AS _ordinal`,
    `${columns.committedAt ?? dialect.literal(null, TIMESTAMP)} AS _committed_at`,
    ...(columns.carry ?? []),
  ];
  const dated = columns.committedAt !== undefined && merge.options.load_ts_expr === undefined;
  const at = dated ? `coalesce(_committed_at, ${loadTime(merge, 'c')})` : loadTime(merge, 'c');
  return {
    origin,
    dated,
    from: `(SELECT a.*, ${at} AS _at FROM (SELECT ${aligned.join(', ')} FROM ${source.from} s) a)`,
  };
}

/** The select list of an event, for queries that add columns of their own along the way. */
export function eventColumns(merge: Merge, alias = ''): string {
  return [...columnsOf(merge.columns), '_row', '_delete', '_ordinal', '_at']
    .map((name) => alias + name)
    .join(', ');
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
  const policy = merge.options.null_key_policy ?? 'error';
  const isNull = policy === 'match' ? 'FALSE' : anyOf(merge.keys.map((index) => `c${index} IS NULL`));
  const [figures = []] = await session.query(
    `SELECT sum(CASE WHEN NOT ${isNull} THEN n END), count(CASE WHEN NOT ${isNull} THEN 1 END), sum(CASE WHEN ${isNull} THEN n END)
     FROM (SELECT ${keyList(merge)}, count(*) AS n FROM ${events.from} s GROUP BY ${keyList(merge)}) k`,
  );
  const [rows = 0, keys = 0, dropped = 0] = figures.map(Number);
  if (dropped === 0) return { events, rows, keys, dropped };
  if (policy === 'error') {
    const sample = await sampleKeys(session, `${events.from} s WHERE ${isNull}`, keyColumns(merge, 'c'));
    throw new VarveError(
      'null_key',
      `${dropped} source ${dropped === 1 ? 'row has' : 'rows have'} a null key. Fix the source, or set null_key_policy to "drop" or "match".`,
      { context: { sample_keys: sample } },
    );
  }
  return {
    events: { ...events, from: `(SELECT * FROM ${events.from} s WHERE NOT ${isNull})` },
    rows,
    keys,
    dropped,
  };
}
