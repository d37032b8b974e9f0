import { editColumns } from '../../../../commit/row-edits.js';
import { anyOf, columnsOf, declared, firstOfEach, inSteps, named } from '../../../../sql/columns.js';
import {
  assignedColumns,
  keepsDeleted,
  keyList,
  sameColumns,
  sameKey,
  tableFilledColumns,
} from '../../bind/merge.js';
import { valuesFrom, withValues } from '../../bind/row-values.js';
import { labelOf, pairedColumns } from '../classification.js';
import {
  asSource,
  FROM_BATCH,
  inSequence,
  ORIGIN,
  type Replay,
  type Sequence,
  sequenceOrder,
} from './sequence.js';
import { settersOf } from '../../events/inheritance.js';
import { filledEvents, unremembered } from './known-events.js';

/** The row is the highest event, whole; with `on_delete_set`, the highest that is no delete, marked by a delete above it. */
export async function replayCurrent(sequence: Sequence, known: string, rows: string): Promise<Replay> {
  const { merge } = sequence;
  const { schema, session } = merge;
  const marks = assignedColumns(merge, 'on_delete_set');
  const ofTop = (column: string): string => `first_value(${column}) OVER (${inSequence(sequence, 'newest')})`;
  const top = {
    _gone: ofTop('_delete'),
    _top_origin: ofTop('_origin'),
    ...(sequence.composes && { _newest_origin: `max(_origin) OVER (PARTITION BY ${keyList(merge)})` }),
    ...Object.fromEntries(marks.map((index) => [`mark_${index}`, ofTop(`c${index}`)])),
  };
  const newestFirst = sequenceOrder(sequence, 'newest');
  const with_top = `SELECT *, ${declared(top)} FROM ${filledEvents(sequence, known)} event`;
  // Each key's highest delete, and its highest event that is none.
  const latest = await session.materialize(
    inSteps({ with_top }, firstOfEach('with_top', `${keyList(merge)}, _delete`, newestFirst)),
  );

  const marked = withValues(columnsOf(schema, 'source_'), valuesFrom('mark_', marks), '_gone');
  const sticky = valuesFrom('target_', [
    ...tableFilledColumns(merge),
    ...assignedColumns(merge, 'on_insert_set'),
  ]);
  const deletedNow = `_gone AND _top_origin >= ${ORIGIN.batch}`;
  const label = labelOf({
    wasLive: '_pos IS NOT NULL',
    deletes: `(_delete OR (_pos IS NOT NULL AND ${deletedNow}))`,
    same: `(_gone OR ${sameColumns(merge, [...merge.tracked, ...marks], 'source_', 'target_')})`,
  });
  const labelled = await session.materialize(
    inSteps(
      {
        shown: `SELECT * FROM ${latest} event WHERE ${keepsDeleted(merge) ? 'NOT _delete' : '_delete = _gone'}`,
        paired: `SELECT ${pairedColumns(merge, schema)}, _delete, _origin, ${Object.keys(top).join(', ')}
          FROM shown event LEFT JOIN ${rows} stored ON ${sameKey(merge, 'event.c', 'stored.c')}`,
      },
      `SELECT *, ${named(withValues(marked, sticky, '_pos IS NOT NULL'), 'written_').join(', ')}, ${label} AS _label
       FROM paired WHERE ${sequence.composes ? '_newest_origin' : 'greatest(_top_origin, _origin)'} >= ${ORIGIN.batch}`,
    ),
  );
  const columns = editColumns(merge.dialect, schema, {
    label: '_label',
    removes: 'labelled',
    adds: 'NOT _delete',
    before: columnsOf(schema, 'target_'),
    after: columnsOf(schema, 'written_'),
  });
  const differs = `NOT ${sameColumns(merge, [...merge.supplied, ...marks], 'written_', 'target_')}`;
  const written = `${labelled} labelled WHERE CASE WHEN _pos IS NULL THEN NOT _delete ELSE _delete OR ${differs} END`;
  const considered = `(${firstOfEach(`(SELECT * FROM ${known} event WHERE ${FROM_BATCH})`, keyList(merge), newestFirst)})`;
  const changed = `(SELECT ${keyList(merge, 'source_')} FROM ${written} AND _label <> 'unchanged')`;
  return {
    edits: `SELECT ${columns} FROM ${written}`,
    toRemember: sequence.composes
      ? unremembered(
          sequence,
          stillCounting(sequence, `(SELECT * FROM ${known} event WHERE _copy = 1)`),
          known,
        )
      : `(SELECT * FROM ${latest} event WHERE _origin <> ${ORIGIN.memory} AND ${sequence.remembersAll ? 'TRUE' : '_delete AND _gone'})`,
    considered,
    unchanged: `(SELECT ${asSource(merge)} FROM ${considered} event ANTI JOIN ${changed} changed ON ${sameKey(merge, 'event.c', 'changed.source_')})`,
  };
}

/**
 * Without history, few of a key's events can ever count again: its highest delete, its highest row, and the highest
 * that sets each column. A marked row is filled from behind its delete, so there all may.
 */
export function stillCounting(sequence: Sequence, events: string): string {
  const { merge, composes } = sequence;
  if (composes && keepsDeleted(merge)) return events;
  const kinds = [
    '_delete',
    'NOT _delete',
    ...(composes ? settersOf(merge, '_nulls').map(({ sets }) => sets) : []),
  ];
  const isHighest = kinds.map(
    (kind) => `_age = min(CASE WHEN ${kind} THEN _age END) OVER (PARTITION BY ${keyList(merge)})`,
  );
  const steps = {
    aged: `SELECT *, row_number() OVER (${inSequence(sequence, 'newest')}${composes ? ', _nulls NULLS LAST' : ''}) AS _age FROM ${events} event`,
    judged: `SELECT *, ${anyOf(isHighest)} AS _counts FROM aged`,
  };
  return `(${inSteps(steps, 'SELECT * FROM judged WHERE _counts')})`;
}
