import { must } from '../../../../common/errors.js';
import { TIMESTAMP } from '../../../../common/schema.js';
import { allOf, columnsOf } from '../../../sql/columns.js';
import type { Batch } from '../events/batch.js';
import { joinTarget, pairedColumns } from './classification.js';
import { columnAt, isLive, keyList, type Merge, sameColumns } from '../bind/merge.js';
import { asksDelete, asPeriod, keepsDeleted } from '../bind/row-values.js';
import type { TargetMatch } from '../bind/target-match.js';

/**
 * How events that the table already holds are recognised. `exact` compares the tracked and ordering values
 * with the key's last version; `tracked` compares only the former; with `none`, the source never repeats itself.
 */
export type ReplayTest = 'exact' | 'tracked' | 'none';

/**
 * Every event `s0…` beside its key's last version `t0…`, with its `_label`. Also: `_open` (that version is open),
 * `_last_version`, and `_floor` (the time before which the key's history cannot change).
 */
export function labelEvents(merge: Merge, batch: Batch, match: TargetMatch, replay: ReplayTest): string {
  const { effective, expiry } = must(merge.history);
  const floor = `CAST(CASE WHEN t._open THEN t.c${effective} END AS ${merge.dialect.type(TIMESTAMP)})`;
  const end = `CAST(t.c${expiry} AS ${merge.dialect.type(TIMESTAMP)})`;
  const paired = `(SELECT ${pairedColumns(merge)}, s._n, s._at, s._delete AS _flagged, coalesce(t._open, FALSE) AS _open,
      coalesce(t._last_version, 0) AS _last_version, CASE WHEN t._open THEN ${floor} ELSE ${end} END AS _floor
    FROM ${batch.from} s ${joinTarget(merge, match, lastVersions(merge, match.matched))})`;
  const events = `(SELECT p.*, ${asksDelete(merge, '_flagged', 's', columnsOf(merge.schema, 't'))} AS _delete FROM ${paired} p)`;
  const sameAsLast = sameColumns(merge, merge.tracked, 's', 't');
  if (batch.single) return `(SELECT e.*, ${labelOf('_open', sameAsLast)} AS _label FROM ${events} e)`;

  const ofKey = `PARTITION BY ${keyList(merge, 's')}`;
  const inOrder = `OVER (${ofKey} ORDER BY _n)`;
  const held =
    replay === 'none'
      ? 'FALSE'
      : allOf(['_pos IS NOT NULL', 'NOT _delete', sameAsLast, ...orderMatches(merge, batch, replay)]);
  const nextDelete = `min(CASE WHEN _delete THEN _n END) OVER (${ofKey} ORDER BY _n DESC ROWS UNBOUNDED PRECEDING)`;
  const replayed = `(SELECT d.*, coalesce(max(CASE WHEN ${held} THEN CASE WHEN _open THEN _n ELSE _next_delete END END) OVER (${ofKey}), 0) AS _replayed
    FROM (SELECT e.*, ${nextDelete} AS _next_delete FROM ${events} e) d)`;

  return `(SELECT r.*, CASE
      WHEN _n <= _replayed THEN 'unchanged'
      WHEN _n = _replayed + 1 THEN ${labelOf('_open', sameAsLast)}
      ELSE ${labelOf(`NOT lag(_delete) ${inOrder}`, sameAsPrevious(merge, 's', inOrder))} END AS _label
    FROM ${replayed} r)`;
}

/** Whether a row's tracked values are those of the row before it in the window. */
export function sameAsPrevious(merge: Merge, prefix: string, window: string): string {
  return allOf(
    merge.tracked.map((index) => {
      const value = merge.dialect.comparable(`${prefix}${index}`, columnAt(merge, index).type);
      return `${value} IS NOT DISTINCT FROM lag(${value}) ${window}`;
    }),
  );
}

export function labelOf(wasLive: string, same: string): string {
  return `CASE WHEN NOT (${wasLive}) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END
    WHEN _delete THEN 'deleted' WHEN ${same} THEN 'unchanged' ELSE 'updated' END`;
}

function orderMatches(merge: Merge, batch: Batch, replay: ReplayTest): string[] {
  if (replay !== 'exact') return [];
  const { effective } = must(merge.history);
  if (batch.dated) return [`${asPeriod(merge, effective, '_at')} = t${effective}`];
  // Without the ordering values in the table, a repeated row cannot be told from a return to an old value.
  const stored = merge.orderBy.length > 0 && merge.orderBy.every((index) => index < merge.schema.length);
  return [stored ? sameColumns(merge, merge.orderBy, 's', 't') : 'FALSE'];
}

export function versionOrder(merge: Merge, direction: 'ASC' | 'DESC'): string {
  const { effective, expiry, version } = must(merge.history);
  const columns = [...(version === undefined ? [] : [version]), effective, expiry];
  const nulls = direction === 'ASC' ? 'NULLS FIRST' : 'NULLS LAST';
  return [isLive(merge, 'c'), ...columns.map((index) => `c${index}`)]
    .map((value) => `${value} ${direction} ${nulls}`)
    .join(', ');
}

function lastVersions(merge: Merge, versions: string): string {
  const { version } = must(merge.history);
  const ofKey = `PARTITION BY ${keyList(merge)}`;
  return `(SELECT * FROM (
      SELECT v.*, ${isLive(merge, 'c')} AS _open, ${version === undefined ? '0' : `max(c${version}) OVER (${ofKey})`} AS _last_version,
        row_number() OVER (${ofKey} ORDER BY ${versionOrder(merge, 'DESC')}) AS _age
      FROM ${versions} v) aged WHERE _age = 1)`;
}

/**
 * The events that change something, each with its neighbours among them: `_first`, `_version`, `_start`, `_end`
 * (null for the last), `_ends_deleted`, `_follows_delete`, `_earliest` (the least time it may have), the
 * previous one's columns `p0…` and, where `on_delete_set` needs them, the next one's `n0…`.
 */
export function historySteps(merge: Merge, labelled: string, single: boolean, clampsTime: boolean): string {
  const { dialect } = merge;
  const inOrder = `PARTITION BY ${keyList(merge, 's')} ORDER BY _n`;
  const soFar = (aggregate: string): string => `${aggregate} OVER (${inOrder} ROWS UNBOUNDED PRECEDING)`;
  const neighbour = (direction: 'lag' | 'lead', value: string, none: string): string =>
    single ? none : `${direction}(${value}) OVER (${inOrder})`;
  const neighbours = (direction: 'lag' | 'lead', prefix: string, columns: readonly number[]): string[] =>
    columns.map(
      (index) =>
        `${neighbour(direction, `s${index}`, dialect.literal(null, columnAt(merge, index).type))} AS ${prefix}${index}`,
    );
  const noTime = dialect.literal(null, TIMESTAMP);

  const start = clampsTime ? `greatest(${single ? '_at' : soFar('max(_at)')}, _floor)` : '_at';
  const columns = [
    `${single ? 'TRUE' : `row_number() OVER (${inOrder}) = 1`} AS _first`,
    `_last_version + ${single ? '1' : soFar('count(CASE WHEN NOT _delete THEN 1 END)')} AS _version`,
    `${neighbour('lead', '_start', noTime)} AS _end`,
    `coalesce(${neighbour('lead', '_delete', 'FALSE')}, FALSE) AS _ends_deleted`,
    `${single ? 'FALSE' : `${soFar('count(CASE WHEN _delete THEN 1 END)')} > 0`} AS _follows_delete`,
    `coalesce(${neighbour('lag', '_start', noTime)}, _floor) AS _earliest`,
    ...neighbours('lag', 'p', merge.supplied),
    ...neighbours('lead', 'n', keepsDeleted(merge) ? merge.sourceColumns : []),
  ];
  return `SELECT c.*, ${columns.join(', ')}
    FROM (SELECT l.*, ${start} AS _start FROM ${labelled} l WHERE _label <> 'unchanged') c`;
}
