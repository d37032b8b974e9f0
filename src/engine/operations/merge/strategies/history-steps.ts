import { must } from '../../../../common/errors.js';
import { TIMESTAMP } from '../../../../common/schema.js';
import { allOf, declared, firstOfEach, inSteps } from '../../../sql/columns.js';
import {
  columnAt,
  comparedColumns,
  isLive,
  keepsDeleted,
  keyList,
  type Merge,
  sameColumns,
  versionOrder,
} from '../bind/merge.js';
import { asPeriod } from '../bind/row-values.js';
import type { TargetMatch } from '../bind/target-match.js';
import { type Batch, deletesKey } from '../events/batch.js';
import { joinTarget, labelOf, pairedColumns, sameAsPrevious } from './classification.js';

/**
 * How events that the table already holds are recognised. `exact` compares the tracked and ordering values
 * with the key's last version; `tracked` compares only the former; with `none`, the source never repeats itself.
 */
export type ReplayTest = 'exact' | 'tracked' | 'none';

/** Every event `source_0…` beside its key's last version `target_0…`, with its `_label`, and `_in_place` if it only amends. */
export function labelEvents(merge: Merge, batch: Batch, match: TargetMatch, replay: ReplayTest): string {
  const { effective, expiry } = must(merge.history);
  const asTime = (index: number): string => `CAST(stored.c${index} AS ${merge.dialect.type(TIMESTAMP)})`;
  const pairing = {
    last_versions: lastVersions(merge, match.matched),
    paired: `SELECT ${pairedColumns(merge)}, event._place, event._at, ${declared({
      ...(batch.filled && { _repeats_last: 'event._repeats_last' }),
      _flagged: 'event._delete',
      _open: 'coalesce(stored._open, FALSE)',
      _last_version: 'coalesce(stored._last_version, 0)',
      // The key's history cannot change before this time.
      _floor: `CASE WHEN stored._open THEN ${asTime(effective)} ELSE ${asTime(expiry)} END`,
    })} FROM ${batch.from} event ${joinTarget(merge, match, 'last_versions')}`,
    decided: `SELECT *, ${deletesKey(merge, batch, '_flagged')} AS _delete FROM paired`,
  };
  const likeLast = (columns: readonly number[]): string => sameColumns(merge, columns, 'source_', 'target_');
  const labelledBy = (
    steps: Record<string, string>,
    from: string,
    labelBy: (columns: readonly number[]) => string,
  ): string => {
    const label = labelBy(comparedColumns(merge));
    const inPlace = merge.inPlace.length > 0 ? `, ${label} <> ${labelBy(merge.tracked)} AS _in_place` : '';
    return `(${inSteps(steps, `SELECT *, ${label} AS _label${inPlace} FROM ${from}`)})`;
  };
  const firstLabel = (columns: readonly number[]): string =>
    labelOf({ wasLive: '_open', same: likeLast(columns) });
  if (batch.single) return labelledBy(pairing, 'decided', firstLabel);

  const ofKey = `PARTITION BY ${keyList(merge, 'source_')}`;
  const inOrder = `${ofKey} ORDER BY _place`;
  const repeatsLast = batch.filled ? '_repeats_last' : likeLast(comparedColumns(merge));
  const held =
    replay === 'none'
      ? 'FALSE'
      : allOf(['_pos IS NOT NULL', 'NOT _delete', repeatsLast, ...orderMatches(merge, batch, replay)]);
  const replays = {
    with_next_delete: `SELECT *, min(CASE WHEN _delete THEN _place END) OVER (${inOrder} DESC ROWS UNBOUNDED PRECEDING) AS _next_delete FROM decided`,
    // The last place that the table has seen: its last version's, or that of the delete which closed it.
    with_replayed: `SELECT *, coalesce(max(CASE WHEN ${held} THEN CASE WHEN _open THEN _place ELSE _next_delete END END) OVER (${ofKey}), 0) AS _replayed FROM with_next_delete`,
  };
  return labelledBy({ ...pairing, ...replays }, 'with_replayed', (columns) => {
    const later = labelOf({
      wasLive: `NOT lag(_delete) OVER (${inOrder})`,
      same: sameAsPrevious(merge, columns, 'source_', inOrder),
    });
    return `CASE WHEN _place <= _replayed THEN 'unchanged' WHEN _place = _replayed + 1 THEN ${firstLabel(columns)} ELSE ${later} END`;
  });
}

function orderMatches(merge: Merge, batch: Batch, replay: ReplayTest): string[] {
  if (replay !== 'exact') return [];
  const { effective } = must(merge.history);
  if (batch.dated) return [`${asPeriod(merge, effective, '_at')} = target_${effective}`];
  // Without the ordering values in the table, a repeated row cannot be told from a return to an old value.
  const stored = merge.orderBy.length > 0 && merge.orderBy.every((index) => index < merge.schema.length);
  return [stored ? sameColumns(merge, merge.orderBy, 'source_', 'target_') : 'FALSE'];
}

function lastVersions(merge: Merge, versions: string): string {
  const { version } = must(merge.history);
  const columns = declared({
    _open: isLive(merge, 'c'),
    _last_version: version === undefined ? '0' : `max(c${version}) OVER (PARTITION BY ${keyList(merge)})`,
  });
  return firstOfEach(
    `(SELECT *, ${columns} FROM ${versions} stored)`,
    keyList(merge),
    versionOrder(merge, 'newest'),
  );
}

/**
 * The events that change something, each with its period, the columns `previous_0…` of the one before it and, where
 * `on_delete_set` needs them, `next_0…` of the one after. With `clampsTime`, a time that steps back stands still.
 */
export function historySteps(
  merge: Merge,
  labelled: string,
  { single, clampsTime }: Record<'single' | 'clampsTime', boolean>,
): string {
  const { dialect } = merge;
  const inOrder = `PARTITION BY ${keyList(merge, 'source_')} ORDER BY _place`;
  const over = (call: string, alone: string): string => (single ? alone : `${call} OVER (${inOrder})`);
  const soFar = (aggregate: string, alone: string): string =>
    single ? alone : `${aggregate} OVER (${inOrder} ROWS UNBOUNDED PRECEDING)`;
  const neighbour = (direction: 'lag' | 'lead', prefix: string, columns: readonly number[]): string[] =>
    columns.map(
      (index) =>
        `${over(`${direction}(source_${index})`, dialect.literal(null, columnAt(merge, index).type))} AS ${prefix}${index}`,
    );
  const noTime = dialect.literal(null, TIMESTAMP);

  const start = clampsTime ? `greatest(${soFar('max(_at)', '_at')}, _floor)` : '_at';
  const changes = `SELECT *, ${start} AS _start FROM ${labelled} labelled WHERE _label <> 'unchanged'`;
  const columns = [
    declared({
      _first: `${over('row_number()', '1')} = 1`,
      _version: `_last_version + ${soFar('count(CASE WHEN NOT _delete THEN 1 END)', '1')}`,
      _end: over('lead(_start)', noTime),
      _ends_deleted: `coalesce(${over('lead(_delete)', 'FALSE')}, FALSE)`,
      _follows_delete: `${soFar('count(CASE WHEN _delete THEN 1 END)', '0')} > 0`,
      _earliest: `coalesce(${over('lag(_start)', noTime)}, _floor)`,
    }),
    ...neighbour('lag', 'previous_', merge.supplied),
    ...neighbour('lead', 'next_', keepsDeleted(merge) ? merge.sourceColumns : []),
  ];
  return inSteps({ changes }, `SELECT *, ${columns.join(', ')} FROM changes`);
}
