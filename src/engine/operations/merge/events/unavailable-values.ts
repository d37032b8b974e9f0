import { unavailableFlag } from '../../../sources/source-rows.js';
import { anyOf, columnsOf, declared, firstOfEach, inSteps, named } from '../../../sql/columns.js';
import { hasRows } from '../../../sql/session.js';
import { columnAt, type Events, isLive, keyList, type Merge, refuseAnyRow, sameKey } from '../bind/merge.js';
import { matchTarget } from '../bind/target-match.js';

const HAS_ROW = "_op IN ('insert', 'after')";
/** Each round halves every chain of key changes. */
const MAX_ROUNDS = 40;

/**
 * A log leaves out large values that an update did not touch. Each is taken from the row's last event that
 * carried it, or else from the live row. A row keeps its values when its key changes:
 *
 * 1. Each key's events are cut into lives, which end at a removal.
 * 2. A life that began by a key change is joined to the life that the change ended, and so back to a root.
 * 3. Values are handed down among the events of each root, starting from the live row of the root's key.
 */
export async function fillUnavailable(
  merge: Merge,
  events: Events,
  columns: readonly number[],
): Promise<Events> {
  if (columns.length === 0) return events;
  const { session } = merge;
  const key = keyList(merge);
  const hasGap = `${HAS_ROW} AND ${anyOf(columns.map(unavailableFlag))}`;
  const counts = declared({
    _step: 'row_number() OVER (ORDER BY _ordinal, _row, NOT _delete)',
    _removals: `count(CASE WHEN NOT ${HAS_ROW} THEN 1 END) OVER (PARTITION BY ${key} ORDER BY _ordinal, _row ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)`,
  });
  const lives = await session.materialize(
    inSteps(
      { counted: `SELECT *, ${counts} FROM ${events.from} event` },
      `SELECT *, min(_step) OVER (PARTITION BY ${key}, _removals) AS _life FROM counted`,
    ),
  );
  const rooted = `(SELECT event.*, coalesce(_parent, event._life) AS _root FROM ${lives} event
    LEFT JOIN ${await keyChanges(merge, lives, hasGap)} moved ON event._life = moved._life)`;
  const roots = await session.materialize(
    `SELECT ${key}, _life FROM ${lives} event SEMI JOIN (SELECT _root FROM ${rooted} event WHERE ${hasGap}) wanting ON _life = _root
     WHERE _step = _life AND _removals = 0`,
  );
  const { matched } = await matchTarget(merge, roots);
  const live = `(${firstOfEach(`(SELECT * FROM ${matched} stored WHERE ${isLive(merge, 'c')})`, key, '_file, _pos')})`;

  // Each event that carries the value starts a run, which the events after it take their value from.
  const runs = columns.map(
    (index) =>
      `count(CASE WHEN ${HAS_ROW} AND NOT ${unavailableFlag(index)} THEN 1 END) OVER (PARTITION BY _root ORDER BY _step ROWS UNBOUNDED PRECEDING) AS run_${index}`,
  );
  const values = columnsOf(merge.columns, 'event.c').map((value, index) =>
    columns.includes(index)
      ? `CASE WHEN NOT ${unavailableFlag(index)} THEN ${value} WHEN run_${index} = 0 THEN origin.c${index}
           ELSE first_value(${value}) OVER (PARTITION BY _root, run_${index} ORDER BY _step) END`
      : value,
  );
  const unknown = `NOT _delete AND origin._life IS NULL AND ${anyOf(columns.map((index) => `run_${index} = 0`))}`;
  const filled = await session.materialize(
    inSteps(
      {
        origins: `SELECT live.*, root._life FROM ${roots} root JOIN ${live} live ON ${sameKey(merge, 'root.c', 'live.c')}`,
        runs: `SELECT *, ${runs.join(', ')} FROM ${rooted} event`,
      },
      `SELECT ${named(values).join(', ')}, _row, _delete, _ordinal, _at, ${unknown} AS _unknown
       FROM runs event LEFT JOIN origins origin ON event._root = origin._life`,
    ),
  );
  const names = columns.map((index) => JSON.stringify(columnAt(merge, index).name)).join(' or ');
  await refuseAnyRow(
    merge,
    `${filled} event WHERE _unknown`,
    (example) =>
      `An event for the key ${example} has no value for ${names}, and neither the table nor an earlier event has one. ` +
      'Load a snapshot first, or set REPLICA IDENTITY FULL on the source table.',
  );
  return { ...events, from: filled };
}

/**
 * Each `_life` that began by a key change, with its root as `_parent`. Such a change is an update's two halves,
 * or a delete and an insert at one place in the log.
 */
async function keyChanges({ session }: Merge, lives: string, hasGap: string): Promise<string> {
  const heirsBy = (op: string, link: string): string =>
    `SELECT heir._life, max(ended._life) AS _parent
     FROM (SELECT * FROM ${lives} event WHERE _op = '${op}' AND _step = _life AND ${hasGap}) heir
     JOIN (SELECT * FROM ${lives} event WHERE _op IN ('before', 'delete')) ended ON heir.${link} = ended.${link}
     GROUP BY heir._life HAVING count(*) = 1`;
  let moves = await session.materialize(
    `${heirsBy('after', '_row')} UNION ALL ${heirsBy('insert', '_ordinal')}`,
  );
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const chain = `${moves} later LEFT JOIN ${moves} earlier ON later._parent = earlier._life`;
    if (!(await hasRows(session, `(SELECT 1 FROM ${chain} WHERE earlier._life IS NOT NULL)`))) break;
    moves = await session.materialize(
      `SELECT later._life, coalesce(earlier._parent, later._parent) AS _parent FROM ${chain}`,
    );
  }
  return moves;
}
