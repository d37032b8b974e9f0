// A truncate is a delete of every key, also of those that are yet to come. A new one is replayed on every key that
// has a row, and remembered; a remembered one is replayed on each key that gets an event from before it.

import { hasState, type StateUpdate } from '../../../../commit/lasting-state.js';
import { allOf, columnsOf, firstOfEach, named, unionAll } from '../../../../sql/columns.js';
import { countRows } from '../../../../sql/session.js';
import { columnAt, keyList, openMemory } from '../../bind/merge.js';
import { valuesFrom, withValues } from '../../bind/row-values.js';
import { WHOLE } from '../../events/inheritance.js';
import { batchEvents, memoryEvents, refuseNullSequences } from './known-events.js';
import { memoryColumns, memoryFields, ORIGIN, placeColumns, type Sequence } from './sequence.js';

export interface Truncates {
  /** Whether the batch brings one that the table has not seen. */
  readonly areNew: boolean;
  /** A query of the deletes that they come to, for the batch's events and the target's rows. */
  deletes(batch: string, rows: string): string;
  readonly state: readonly StateUpdate[];
}

/** `given` has the batch's rows that truncate. Undefined for a table that has never had one. */
export async function truncatesOf(
  sequence: Sequence,
  given: string | undefined,
): Promise<Truncates | undefined> {
  const { merge } = sequence;
  const { session, scope, schema } = merge;
  if (!given && !(await hasState(scope.table, 'truncates'))) return undefined;
  const plain = { ...sequence, composes: false };
  const { memory } = await openMemory(merge, 'truncates', memoryFields(plain));
  const old = memoryEvents(plain, await memory.recallAll());
  const place = placeColumns(plain);

  let fresh = `(SELECT * FROM ${old} cut WHERE FALSE)`;
  if (given) {
    await refuseNullSequences(merge, given);
    const deletes = `(SELECT ${columnsOf(merge.columns).join(', ')}, TRUE AS _delete, _at FROM ${given} event)`;
    fresh = await session.materialize(
      `SELECT * FROM (${firstOfEach(`(${batchEvents(plain, deletes, 'rows')})`, place.join(', '), '_at')}) cut
       ANTI JOIN ${old} seen ON ${allOf(place.map((column) => `cut.${column} = seen.${column}`))}`,
    );
  }
  const count = await countRows(session, fresh);
  const withKey = (key: ReadonlyMap<number, string>): string[] => [
    ...withValues(columnsOf(schema, 'cut.c'), key),
    ...memoryColumns(plain).map((column) => `cut.${column}`),
  ];
  const noKey = new Map(
    merge.keys.map((index) => [index, merge.dialect.literal(null, columnAt(merge, index).type)]),
  );
  const update = memory.remember(`(SELECT ${named(withKey(noKey)).join(', ')} FROM ${fresh} cut)`, count);
  const select = (origin: number): string =>
    `SELECT ${[...withKey(valuesFrom('keyed.c', merge.keys)), ...(sequence.composes ? [WHOLE] : []), origin].join(', ')}`;
  const key = keyList(merge);
  return {
    areNew: count > 0,
    state: count > 0 || merge.options.reset_state ? [update] : [],
    deletes(batch, rows) {
      const earliest = `(SELECT ${key}, min(sequence_0) AS _earliest FROM (${batch}) event WHERE NOT _delete GROUP BY ${key}) keyed`;
      return unionAll([
        `${select(ORIGIN.inferred)} FROM ${earliest} JOIN ${old} cut ON cut.sequence_0 >= _earliest`,
        `${select(ORIGIN.truncate)} FROM ${earliest} JOIN ${fresh} cut ON cut.sequence_0 >= _earliest`,
        `${select(ORIGIN.truncate)} FROM (SELECT DISTINCT ${key} FROM ${rows} stored) keyed CROSS JOIN ${fresh} cut`,
      ]);
    },
  };
}
