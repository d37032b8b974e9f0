import { anyOf, columnsOf, named } from '../../../sql/columns.js';
import { refuseKeys } from '../../../sql/sample-keys.js';
import { columnAt, type Events, isLive, keyColumns, keyList, type Merge, sameKey } from '../bind/merge.js';
import { matchTarget } from '../bind/target-match.js';

/**
 * A connector leaves out large values that an update did not touch, and flags them `u<column>`. Each takes
 * the value from its key's last event that carried one, or else from the key's live row.
 */
export async function fillUnavailable(
  merge: Merge,
  events: Events,
  columns: readonly number[],
): Promise<Events> {
  if (columns.length === 0) return events;
  const { session } = merge;
  const key = keyList(merge);
  const { matched } = await matchTarget(merge, events.from);
  const live = `(SELECT * FROM (SELECT t.*, row_number() OVER (PARTITION BY ${key} ORDER BY _file, _pos) AS _copy
    FROM ${matched} t WHERE ${isLive(merge, 'c')}) t WHERE _copy = 1)`;

  // Each event that carries the value starts a run, which the events after it take their value from.
  const order = 'ORDER BY _ordinal, _row';
  const runs = columns.map(
    (index) =>
      `count(CASE WHEN NOT u${index} THEN 1 END) OVER (PARTITION BY ${key} ${order} ROWS UNBOUNDED PRECEDING) AS r${index}`,
  );
  const values = columnsOf(merge.columns, 's.c').map((value, index) =>
    columns.includes(index)
      ? `CASE WHEN r${index} = 0 THEN t.c${index} ELSE first_value(${value}) OVER (PARTITION BY ${keyList(merge, 's.c')}, r${index} ${order}) END`
      : value,
  );
  const unknown = `NOT _delete AND t._pos IS NULL AND ${anyOf(columns.map((index) => `r${index} = 0`))}`;
  const filled = await session.materialize(
    `SELECT ${named(values).join(', ')}, _row, _delete, _ordinal, _at, ${unknown} AS _unknown
     FROM (SELECT s.*, ${runs.join(', ')} FROM ${events.from} s) s LEFT JOIN ${live} t ON ${sameKey(merge, 's.c', 't.c')}`,
  );
  const names = columns.map((index) => JSON.stringify(columnAt(merge, index).name)).join(' or ');
  await refuseKeys(
    session,
    `${filled} s WHERE _unknown`,
    keyColumns(merge, 'c'),
    'invalid_value',
    (example) =>
      `An event for the key ${example} has no value for ${names}, and neither the table nor an earlier event has one. ` +
      'Load a snapshot first, or set REPLICA IDENTITY FULL on the source table.',
  );
  return { ...events, from: filled };
}
