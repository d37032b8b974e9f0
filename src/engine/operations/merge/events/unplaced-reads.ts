import { STRING } from '../../../../common/schema.js';
import { BY_TIME, UNPLACED_READ } from '../../../sources/debezium/log-position.js';
import { hasRows } from '../../../sql/count-rows.js';
import { refuseKeys } from '../../../sql/sample-keys.js';
import { isLive, keyColumns, keyList, type Merge, sameColumns, sameKey } from '../bind/merge.js';
import { matchTarget } from '../bind/target-match.js';

interface LogBatch {
  readonly events: string;
  /** Those of them that are not taken for repeats. */
  readonly fresh: string;
  /** Each key's last position, as `_mark`. */
  readonly marks: string;
  readonly truncatedAt: string;
}

/**
 * An incremental snapshot's read without a log position can't be ordered against the positions that the table
 * remembers. That is harmless where it agrees with the live row. Where it differs, it is either news or a stale repeat.
 */
export async function refuseLostReads(
  merge: Merge,
  { events, fresh, marks, truncatedAt }: LogBatch,
): Promise<void> {
  const { session, dialect } = merge;
  const lastPosition = `greatest(coalesce(_mark, ''), ${dialect.literal(truncatedAt, STRING)})`;
  const passedOver = await session.materialize(
    `SELECT s.* FROM ${events} s LEFT JOIN ${marks} m ON ${sameKey(merge, 's.c', 'm.c')}
     ANTI JOIN (SELECT ${keyList(merge)} FROM ${fresh} f) f ON ${sameKey(merge, 's.c', 'f.c')}
     WHERE _ordinal LIKE '${UNPLACED_READ}' AND ${lastPosition} <> '' AND ${lastPosition} NOT LIKE '${BY_TIME}'`,
  );
  if (!(await hasRows(session, passedOver))) return;
  const { matched } = await matchTarget(merge, passedOver);
  const same = sameColumns(merge, [...merge.keys, ...merge.tracked], 's.c', 't.c');
  await refuseKeys(
    session,
    `${passedOver} s ANTI JOIN (SELECT * FROM ${matched} m WHERE ${isLive(merge, 'c')}) t ON ${same}`,
    keyColumns(merge, 's.c'),
    'invalid_value',
    (key) =>
      `An incremental snapshot's read of the key ${key} differs from the table, and has no log position to show ` +
      'which is newer. Send it in one batch with a change that came before it, or with "reset_state": true.',
  );
}
