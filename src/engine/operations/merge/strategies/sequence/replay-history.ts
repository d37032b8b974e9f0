import { TIMESTAMP } from '../../../../../common/schema.js';
import { editColumns, label } from '../../../../commit/row-edits.js';
import { historyIndexes } from '../../../../reads/scan/history-columns.js';
import { columnsOf, declared, firstOfEach, inSteps, named, unionAll } from '../../../../sql/columns.js';
import {
  assignedColumns,
  comparables,
  comparedColumns,
  keyList,
  type Merge,
  sameColumns,
  versionOrder,
} from '../../bind/merge.js';
import { periodValues, valuesFrom, withValues } from '../../bind/row-values.js';
import { labelOf, pairedColumns, sameAsPrevious } from '../classification.js';
import { must } from '../../../../../common/errors.js';
import { filledEvents, unremembered } from './known-events.js';
import {
  asSource,
  FROM_BATCH,
  inSequence,
  IS_NEWS,
  memoryColumns,
  placeColumns,
  type Replay,
  type Sequence,
  sequenceOrder,
} from './sequence.js';

/** Every event that differs from the one before it is a version; the target's rows are made to match. */
export async function replayHistory(sequence: Sequence, known: string, rows: string): Promise<Replay> {
  const { merge } = sequence;
  const inOrder = inSequence(sequence);
  const labelBy = (columns: readonly number[]): string =>
    labelOf({
      wasLive: `coalesce(NOT lag(_delete) OVER (${inOrder}), FALSE)`,
      same: sameAsPrevious(merge, columns, 'c', inOrder),
    });
  const labels = declared({
    _label: labelBy(comparedColumns(merge)),
    _is_step: `${labelBy(merge.tracked)} <> 'unchanged'`,
  });
  const labelled = await merge.session.materialize(
    `SELECT *, ${labels} FROM ${filledEvents(sequence, known)} event`,
  );
  const steps = await merge.session.materialize(stepsOf(sequence, labelled));

  const batch = `(${firstOfEach(`(SELECT * FROM ${known} event WHERE ${FROM_BATCH})`, [keyList(merge), ...placeColumns(sequence)].join(', '), '_copy')})`;
  const withoutRow = sequence.composes
    ? `(SELECT * FROM ${known} event WHERE _copy = 1)`
    : `(SELECT * FROM ${labelled} event WHERE ${sequence.remembersAll ? 'TRUE' : '_delete OR NOT _is_step'})`;
  const edits = [differences(sequence, steps, rows), reviewEdits(merge, steps, '_step', IS_NEWS)];
  if (merge.inPlace.length > 0)
    edits.push(
      reviewEdits(
        merge,
        labelled,
        sequenceOrder(sequence, 'oldest'),
        `${IS_NEWS} AND _label = 'updated' AND NOT _is_step`,
      ),
    );
  return {
    edits: unionAll(edits),
    toRemember: unremembered(sequence, withoutRow, known),
    considered: batch,
    unchanged: `(SELECT ${asSource(merge)} FROM ${batch} event WHERE _copy > 1
      UNION ALL SELECT ${asSource(merge)} FROM ${labelled} event WHERE ${FROM_BATCH} AND _label = 'unchanged')`,
  };
}

/** With `update_in_place`, each event takes the values of the last one of its version. */
function amended(sequence: Sequence, labelled: string): string {
  const { merge } = sequence;
  if (merge.inPlace.length === 0) return labelled;
  const ofVersion = `PARTITION BY ${keyList(merge)}, _span ORDER BY ${sequenceOrder(sequence, 'newest')}`;
  const latest = new Map(
    merge.supplied.map((index) => [index, `first_value(c${index}) OVER (${ofVersion})`]),
  );
  const spans = `SELECT *, count(CASE WHEN _is_step THEN 1 END) OVER (${inSequence(sequence)} ROWS UNBOUNDED PRECEDING) AS _span FROM ${labelled} event`;
  const columns = [
    ...named(withValues(columnsOf(merge.schema), latest, 'NOT _delete')),
    ...memoryColumns(sequence),
    '_origin, _label, _is_step',
  ];
  return `(${inSteps({ spans }, `SELECT ${columns.join(', ')} FROM spans`)})`;
}

/** The events that change something, as rows of the table, numbered by `_step`. */
function stepsOf(sequence: Sequence, labelled: string): string {
  const { merge } = sequence;
  const inOrder = inSequence(sequence);
  // A removal with a sequence of its own is dated by that, and not by its commit.
  const time = sequence.temporal
    ? `CASE WHEN _delete AND _tie = 1 AND lag(sequence_0) OVER (${inOrder}) <> sequence_0 THEN CAST(sequence_0 AS ${merge.dialect.type(TIMESTAMP)}) ELSE _at END`
    : '_at';
  const marks = new Map(
    assignedColumns(merge, 'on_delete_set').map((index) => [index, `lead(c${index}) OVER (${inOrder})`]),
  );
  const marked = withValues(
    columnsOf(merge.schema),
    marks,
    `coalesce(lead(_delete) OVER (${inOrder}), FALSE)`,
  );
  const period = periodValues(merge, {
    start: '_start',
    end: `lead(_start) OVER (${inOrder})`,
    version: `count(CASE WHEN NOT _delete THEN 1 END) OVER (${inOrder} ROWS UNBOUNDED PRECEDING)`,
  });
  return inSteps(
    {
      timed: `SELECT *, ${time} AS _time FROM ${amended(sequence, labelled)} event`,
      // A late event that has no time of its own starts, for no time at all, where the version after it does.
      changes: `SELECT *, min(_time) OVER (${inSequence(sequence, 'newest')} ROWS UNBOUNDED PRECEDING) AS _start FROM timed WHERE _is_step`,
    },
    `SELECT ${named(withValues(marked, period)).join(', ')}, _label, _origin, _delete, row_number() OVER (${inOrder}) AS _step FROM changes`,
  );
}

/** Edits that write nothing, by which the events that are `shown` are counted and reviewed. */
function reviewEdits(merge: Merge, events: string, order: string, shown: string): string {
  const { schema, dialect } = merge;
  const row = columnsOf(schema);
  const previous = named(
    row.map((column) => `lag(${column}) OVER (PARTITION BY ${keyList(merge)} ORDER BY ${order})`),
    'previous_',
  );
  const before = withValues(columnsOf(schema, 'previous_'), row, "_label = 'new'");
  return `SELECT ${editColumns(dialect, schema, { label: '_label', adds: 'FALSE', before, after: row })}
    FROM (SELECT *, ${previous.join(', ')} FROM ${events} event) event WHERE ${shown}`;
}

/** Pairs each version with the row that holds the same event, so that only what differs is written. */
function differences(sequence: Sequence, steps: string, rows: string): string {
  const { merge, composes, temporal } = sequence;
  const { schema, dialect } = merge;
  // A composed row's values may change, so it is known by its start where that is its first event's.
  const identifying = composes
    ? [...merge.keys, ...(temporal ? [must(merge.history).effective] : merge.tracked)]
    : sequence.identifying;
  const nth = (order: string): string =>
    `row_number() OVER (PARTITION BY ${comparables(merge, identifying).join(', ')} ORDER BY ${order}) AS _nth`;
  const pairing = {
    wanted: `SELECT *, ${nth('_step')} FROM ${steps} step WHERE NOT _delete`,
    held: `SELECT *, ${nth(versionOrder(merge, 'oldest'))} FROM ${rows} stored`,
  };
  const paired = `SELECT ${pairedColumns(merge, schema)}, event._nth IS NOT NULL AS _wanted
    FROM wanted event FULL JOIN held stored ON ${sameColumns(merge, identifying, 'event.c', 'stored.c')} AND event._nth = stored._nth`;

  const computed = [
    ...historyIndexes(merge.history),
    ...assignedColumns(merge, 'on_delete_set', 'on_insert_set'),
    ...(composes ? merge.supplied : []),
  ];
  const kept = valuesFrom(
    'target_',
    [...schema.keys()].filter((index) => !computed.includes(index) && !(composes && index === merge.hash)),
  );
  const columns = editColumns(dialect, schema, {
    label: label(dialect, null),
    removes: 'paired',
    adds: '_wanted',
    before: columnsOf(schema, 'target_'),
    after: withValues(columnsOf(schema, 'source_'), kept, '_pos IS NOT NULL'),
  });
  return `SELECT ${columns} FROM (${inSteps(pairing, paired)}) paired
    WHERE _pos IS NULL OR NOT _wanted OR NOT ${sameColumns(merge, computed, 'source_', 'target_')}`;
}
