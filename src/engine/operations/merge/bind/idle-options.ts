import { isTemporal } from '../../../../common/schema.js';
import { parseTimestamp } from '../../../../common/time.js';
import { namesUsed } from '../../../sql/expressions/index.js';
import type { MergeSpec } from '../spec/merge-spec.js';
import { columnAt, keepsDeleted, type Merge } from './merge.js';

const OF_HISTORY = [
  'load_ts_expr',
  'effective_col',
  'expiry_col',
  'current_col',
  'version_col',
  'default_expiry_value',
] as const;

/** Warns of options that are accepted, since programs send them, but that do nothing or less than they seem to. */
export function warnOfIdleOptions(merge: Merge): void {
  const { options, history, sequenceBy, scope } = merge;
  const idle = (names: readonly (keyof MergeSpec)[], reason: string): void => {
    for (const name of names.filter((option) => [options[option] ?? []].flat().length > 0))
      scope.job.warn(`${name} has no effect ${reason}.`);
  };
  const [sequence] = sequenceBy;
  if (!history) idle(OF_HISTORY, 'without track_history');
  if (sequence !== undefined)
    idle(['order_by', 'dedupe_keys'], 'beside sequence_by, which orders and counts every event');
  else if (history && options.order_by.length > 0)
    idle(['dedupe_keys'], 'on a history with order_by, where every change is a version');
  if (history && sequence !== undefined && isTemporal(columnAt(merge, sequence).type))
    idle(['load_ts_expr'], 'beside a sequence_by that is a time, which gives the periods');
  if (merge.hash === undefined)
    idle(['hash_col'], 'on a table that lacks that column, since it is never added');
  const takesShares = Object.values(options.guards).some((limit) => typeof limit === 'string');
  if (!options.delete_missing && !keepsDeleted(merge) && !takesShares)
    idle(
      ['scope'],
      'without delete_missing, on_delete_set or a share in guards: it does not limit which rows are updated',
    );

  const { load_ts_expr, delete_missing } = options;
  if (history && delete_missing && readsColumns(load_ts_expr)) {
    scope.job.warn(
      "A key that the source lacks has no row to read load_ts_expr from, so it ends at the job's time. " +
        'To end it at the time of the snapshot, use snapshot_time in place of load_ts_expr.',
    );
  }
}

function readsColumns(time: string | undefined): boolean {
  return (
    time !== undefined && parseTimestamp(time) === undefined && namesUsed(time, 'load_ts_expr').length > 0
  );
}
