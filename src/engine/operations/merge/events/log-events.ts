import { must, VarveError } from '../../../../common/errors.js';
import {
  type Changes,
  REDELIVERY_COLUMNS,
  type SourceRows,
  unavailableFlag,
} from '../../../sources/source-rows.js';
import { columnsOf, unionAll } from '../../../sql/columns.js';
import { countRows } from '../../../sql/session.js';
import { keyList, type Merge, sameKey } from '../bind/merge.js';
import { valuesFrom, withValues } from '../bind/row-values.js';
import { liveRows } from '../bind/target-match.js';
import { changeEvents } from './change-events.js';
import { admitEvents, type Intake } from './events.js';
import { refuseFillerKeys } from './filler-keys.js';
import { LogPositions } from './log-positions.js';
import { fillUnavailable } from './unavailable-values.js';

/**
 * For changes that come one by one, as from a database's log:
 *
 * 1. An update that keeps its key becomes one event.
 * 2. Where events may come twice, those that the table has seen are dropped.
 * 3. A truncate becomes a delete of each key that had a row before it.
 * 4. Values that an event did not carry are filled in.
 */
export async function takeInLog(merge: Merge, source: SourceRows, changes: Changes): Promise<Intake> {
  const { session } = merge;
  const { redelivery } = changes;
  const gaps = changes.unavailable.map((at) => ({ at, column: must(merge.sourceColumns[at]) }));
  const flags = gaps.map(({ at, column }) => `${unavailableFlag(at)} AS ${unavailableFlag(column)}`);
  const extra = redelivery ? REDELIVERY_COLUMNS : [];
  const aligned = changeEvents(merge, source, changes, [...extra, ...flags]);
  const carried = [
    '_row',
    '_ordinal',
    '_committed_at',
    '_at',
    '_op',
    ...extra,
    ...gaps.map(({ column }) => unavailableFlag(column)),
  ];
  const columns = [...columnsOf(merge.columns), '_delete', '_commit', ...carried].join(', ');

  const positions = redelivery && (await LogPositions.open(merge, redelivery, aligned.from, columns));
  const all = positions?.events ?? aligned.from;
  const truncates = `(SELECT * FROM ${all} event WHERE _op = 'truncate')`;
  const truncateCount = await countRows(session, truncates);
  if (truncateCount > 0 && merge.sequenceBy.length > 0)
    throw new VarveError(
      'invalid_value',
      'A truncate event has no value for sequence_by. Leave that option out.',
    );

  const keyed = await admitEvents(merge, { ...aligned, from: withoutKeptKeys(merge, all, columns) });
  const fresh = (await positions?.dropRepeats(keyed)) ?? { from: keyed.events.from, rows: keyed.rows };
  if (redelivery) await refuseFillerKeys(merge, fresh.from);

  const parts = [fresh.from];
  const due = truncateCount > 0 ? await (positions?.newTruncates(truncates) ?? truncates) : undefined;
  if (due) {
    const deletes = await truncateDeletes(merge, due, fresh.from, carried);
    parts.push((await positions?.unseen(deletes)) ?? deletes);
  }
  const events = {
    ...aligned,
    from: `(${unionAll(parts.map((part) => `SELECT ${columns} FROM ${part} part`))})`,
  };
  const stored = gaps.map(({ column }) => column).filter((column) => column < merge.schema.length);
  const isUntouched = !positions && !due && stored.length === 0;
  const admitted = isUntouched
    ? keyed
    : await admitEvents(merge, await fillUnavailable(merge, events, stored));
  return {
    admitted,
    sourceRows: keyed.rows + keyed.dropped + truncateCount,
    dropped: keyed.dropped,
    repeats: keyed.rows - fresh.rows,
    state: positions?.update(fresh, admitted.keys) ?? [],
    readsWholeTarget: due !== undefined,
    ...(merge.options.delete_missing && {
      keys: `(${unionAll([keyed, admitted].map(({ events: { from } }) => `SELECT ${keyList(merge)} FROM ${from} event`))})`,
    }),
  };
}

function withoutKeptKeys(merge: Merge, events: string, columns: string): string {
  const withOp = (...ops: string[]): string =>
    `SELECT ${columns} FROM ${events} event WHERE _op IN ('${ops.join("', '")}')`;
  return `(${withOp('insert', 'after')} UNION ALL
    SELECT * FROM (${withOp('before', 'delete')}) removal ANTI JOIN (${withOp('after')}) updated
      ON removal._row = updated._row AND ${sameKey(merge, 'removal.c', 'updated.c')})`;
}

/** Each delete takes the place and the time of its truncate, whose other columns are null. */
async function truncateDeletes(
  merge: Merge,
  truncates: string,
  events: string,
  carried: readonly string[],
): Promise<string> {
  const key = keyList(merge);
  const values = withValues(columnsOf(merge.columns, 'emptied.c'), valuesFrom('held.c', merge.keys));
  const held = `(SELECT ${key}, NULL AS _since, NULL AS _since_row FROM ${await liveRows(merge, merge.keys)} live
    UNION ALL SELECT ${key}, _ordinal, _row FROM ${events} event WHERE NOT _delete)`;
  return merge.session.materialize(
    `SELECT DISTINCT ${values.join(', ')}, TRUE AS _delete, nullif(_commit, _commit) AS _commit, ${carried.join(', ')}
     FROM ${held} held JOIN ${truncates} emptied
       ON _since IS NULL OR _since < _ordinal OR (_since = _ordinal AND _since_row < _row)`,
  );
}
