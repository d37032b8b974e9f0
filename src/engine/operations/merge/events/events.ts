import { type ErrorCode, must, VarveError } from '../../../../common/errors.js';
import { LONG, TIMESTAMP } from '../../../../common/schema.js';
import type { SourceRows } from '../../../sources/source-rows.js';
import { anyOf, columnsOf, declared, inSteps, named } from '../../../sql/columns.js';
import { sampleKeys } from '../../../sql/sample-keys.js';
import type { StateUpdate } from '../../../commit/lasting-state.js';
import { countRows } from '../../../sql/session.js';
import { type Events, keyColumns, keyList, type Merge } from '../bind/merge.js';
import { holdsInSource, loadTime } from '../bind/row-values.js';

import { meantNulls } from './inheritance.js';
import { placeOfRow } from '../../../sources/row-numbers.js';
import { describePlace } from '../../../sources/values/cell.js';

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
  const values = alignedValues(merge, source);
  if (merge.nulls !== undefined) values[merge.nulls] = meantNulls(merge, source, values);
  const bookkeeping = declared({
    _delete: columns.delete ?? 'FALSE',
    _ordinal: columns.ordinal ?? dialect.literal(0n, LONG),
    _committed_at: columns.committedAt ?? dialect.literal(null, TIMESTAMP),
  });
  const aligned = `SELECT ${[...named(values), '_row', bookkeeping, ...(columns.carry ?? [])].join(', ')} FROM ${source.from} given`;
  const { load_ts_expr, snapshot_time } = merge.options;
  const dated = columns.committedAt !== undefined && (load_ts_expr ?? snapshot_time) === undefined;
  const at = dated ? `coalesce(_committed_at, ${loadTime(merge, 'c')})` : loadTime(merge, 'c');
  return { origin, dated, from: `(${inSteps({ aligned }, `SELECT *, ${at} AS _at FROM aligned`)})` };
}

/** A row of the source, by `Merge.columns`. */
function alignedValues(merge: Merge, source: SourceRows): string[] {
  return merge.columns.map(({ type }, index) => {
    if (index === merge.truncates)
      return holdsInSource(merge, source, must(merge.options.truncate_when), 'truncate_when');
    const at = merge.sourceColumns.indexOf(index);
    return at < 0 || merge.lacking.includes(index) ? merge.dialect.literal(null, type) : `c${at}`;
  });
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
  /** The events for which `truncate_when` holds, if there are any. They are not among the admitted. */
  readonly truncates?: string;
  /** Of a full snapshot: the keys and `_at` of the rows that were set aside. Their keys are not missing either. */
  readonly spared?: string | undefined;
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
    const [[first] = []] = await session.query(`SELECT min(_row) FROM ${events.from} event WHERE ${isNull}`);
    const place = placeOfRow(first as bigint, merge.fileNames);
    const where = place.file === undefined ? '' : `, first in ${describePlace(place)}`;
    throw new VarveError(
      'null_key',
      `${dropped} source ${dropped === 1 ? 'row has' : 'rows have'} a null key${where}. Fix the source, or set null_key_policy to "drop" or "match".`,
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

/** Rows that are no change events. */
export async function takeInRows(merge: Merge, source: SourceRows): Promise<Intake> {
  const { session } = merge;
  const events = source.byCommit
    ? alignEvents(merge, source, 'commits', { ordinal: '_ordinal', committedAt: '_committed_at' })
    : alignEvents(merge, source, 'rows', {});
  const where = (condition: string): string => `(SELECT * FROM ${events.from} event WHERE ${condition})`;
  const flag = merge.truncates === undefined ? undefined : `c${merge.truncates}`;
  const admitted = await admitEvents(merge, flag ? { ...events, from: where(`NOT ${flag}`) } : events);
  const truncates = flag ? await countRows(session, where(flag)) : 0;
  const { rows, dropped } = admitted;
  return {
    admitted,
    sourceRows: rows + dropped + truncates,
    dropped,
    repeats: 0,
    state: [],
    ...(flag &&
      truncates > 0 && { truncates: await session.materialize(`SELECT * FROM ${where(flag)} event`) }),
  };
}

/** A full snapshot must not delete a key because its row was set aside, so it must know every such key. */
export async function sparedKeys(merge: Merge, source: SourceRows): Promise<string | undefined> {
  if (!merge.options.delete_missing || source.rejected === undefined) return undefined;
  const aligned = `SELECT ${named(alignedValues(merge, source)).join(', ')}, _row, _detail FROM ${source.rejected} given`;
  const time =
    merge.options.snapshot_time === undefined
      ? merge.dialect.literal(merge.scope.now, TIMESTAMP)
      : loadTime(merge, 'c');
  const spared = await merge.session.materialize(
    inSteps({ aligned }, `SELECT ${keyList(merge)}, ${time} AS _at, _row, _detail FROM aligned`),
  );
  const refuse = async (code: ErrorCode, columns: readonly string[], what: string): Promise<void> => {
    const unknown = anyOf(columns.map((column) => `${column} IS NULL`));
    const [first] = await merge.session.query(
      `SELECT _detail FROM ${spared} spared WHERE ${unknown} ORDER BY _row LIMIT 1`,
    );
    if (!first) return;
    throw new VarveError(
      code,
      `A bad row's ${what} cannot be read, so it is unknown what the full snapshot must not delete. ` +
        String(first[0]),
    );
  };
  await refuse(
    'null_key',
    merge.keys.map((index) => `c${index}`),
    'key',
  );
  await refuse('invalid_value', ['_at'], 'snapshot_time');
  return spared;
}
