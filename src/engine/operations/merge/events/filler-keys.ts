import { type Field, isFloating, isPrimitive } from '../../../../common/schema.js';
import { allOf, anyOf, inSteps } from '../../../sql/columns.js';
import { hasRows } from '../../../sql/session.js';
import { columnAt, isLive, keyList, type Merge, refuseAnyRow, sameKey } from '../bind/merge.js';
import { liveRows, matchTarget } from '../bind/target-match.js';

const NIL_UUID = '00000000-0000-0000-0000-000000000000';

function fillersOf({ type }: Field): (string | boolean | number | bigint)[] {
  if (type.kind === 'string') return ['', NIL_UUID];
  if (type.kind === 'uuid') return [NIL_UUID];
  if (type.kind === 'boolean') return [false];
  if (isFloating(type)) return [0];
  return type.kind === 'binary' || type.kind === 'fixed' ? [] : [0n];
}

/**
 * PostgreSQL logs only a deleted row's replica identity, and Debezium fills its other columns with 0, '' or false.
 * When the job's keys are not that identity, a filler names the wrong row:
 *
 *   keys: ["no"], rows (pk 1, no 0) and (pk 2, no 20), and a delete of {pk: 2, no: 0}
 *
 * So a removal whose key may be a filler, and which has other values, must agree with its key's row in those.
 * One that doesn't is refused if they single out another row, or if none of them is that row's.
 */
export async function refuseFillerKeys(merge: Merge, events: string): Promise<void> {
  const { session, dialect } = merge;
  const comparable = merge.supplied.filter((index) => isPrimitive(columnAt(merge, index).type));
  const isFiller = (index: number): string => {
    const column = columnAt(merge, index);
    const fillers = isPrimitive(column.type) ? fillersOf(column) : [];
    return anyOf([
      `removal.c${index} IS NULL`,
      ...fillers.map((filler) => `removal.c${index} = ${dialect.literal(filler, column.type)}`),
    ]);
  };
  const tellingIn = (columns: readonly number[]): string =>
    `(${['0', ...columns.map((index) => `CASE WHEN ${isFiller(index)} THEN 0 ELSE 1 END`)].join(' + ')})`;
  const suspects = `(SELECT * FROM ${events} removal WHERE _telling > ${tellingIn(merge.keys)} AND ${anyOf(merge.keys.map(isFiller))})`;
  if (!(await hasRows(session, suspects))) return;

  const list = [...new Set([...merge.keys, ...comparable])];
  const rowsIn = (target: string): string =>
    `(SELECT DISTINCT * FROM (SELECT ${list.map((index) => `c${index}`).join(', ')} FROM ${target} stored
      UNION ALL SELECT ${list.map((index) => `c${index}`).join(', ')} FROM ${events} event WHERE NOT _delete) known) known`;
  const isEqual = (index: number): string => `coalesce(removal.c${index} = known.c${index}, FALSE)`;
  const agrees = allOf(comparable.map((index) => `(${isFiller(index)} OR ${isEqual(index)})`));
  const sharesAny = anyOf(comparable.map((index) => `(NOT ${isFiller(index)} AND ${isEqual(index)})`));
  const canTell = `${tellingIn(comparable)} > ${tellingIn(merge.keys)}`;
  const ofKey = sameKey(merge, 'removal.c', 'known.c');
  const ownRows = rowsIn(
    `(SELECT * FROM ${(await matchTarget(merge, suspects)).matched} stored WHERE ${isLive(merge, 'c')})`,
  );
  const unconfirmed = await session.materialize(
    `SELECT * FROM ${suspects} removal ANTI JOIN ${ownRows} ON ${ofKey} AND ${agrees} AND ${canTell}`,
  );
  if (!(await hasRows(session, unconfirmed))) return;

  const misdirected = inSteps(
    {
      meant: `SELECT DISTINCT _row, ${keyList(merge, 'known.c')} FROM ${unconfirmed} removal JOIN ${rowsIn(await liveRows(merge, list))} ON ${agrees} AND ${canTell}`,
      wrong: `SELECT _row FROM meant GROUP BY _row HAVING count(*) = 1
        UNION ALL SELECT _row FROM ${unconfirmed} removal JOIN ${ownRows} ON ${ofKey} WHERE NOT ${sharesAny}
        UNION ALL SELECT _row FROM ${unconfirmed} removal WHERE NOT ${canTell}`,
    },
    `SELECT * FROM ${unconfirmed} removal SEMI JOIN wrong ON removal._row = wrong._row`,
  );
  await refuseAnyRow(
    merge,
    `(${misdirected}) removal`,
    (key) =>
      `A delete gives the key ${key}, but its other values are not that row's: Debezium fills in 0, "" or false for columns ` +
      'outside the replica identity. Use the primary key as "keys", or set REPLICA IDENTITY FULL on the source table.',
  );
}
