import { TIMESTAMP } from '../../../../../common/schema.js';
import { editColumns, label } from '../../../../commit/row-edits.js';
import { allOf, columnsOf, firstOfEach, inSteps, named, unionAll } from '../../../../sql/columns.js';
import {
  assignedColumns,
  comparables,
  historyIndexes,
  keyList,
  sameColumns,
  sameKey,
} from '../../bind/merge.js';
import { periodValues, valuesFrom, withValues } from '../../bind/row-values.js';
import { labelOf, pairedColumns, sameAsPrevious, versionOrder } from '../classification.js';
import {
  asSource,
  FROM_BATCH,
  inSequence,
  ORIGIN,
  placeColumns,
  type Replay,
  type Sequence,
} from './sequence.js';

/** Every event that differs from the one before it is a version; the target's rows are made to match. */
export async function replayHistory(sequence: Sequence, known: string, rows: string): Promise<Replay> {
  const { merge } = sequence;
  const inOrder = inSequence(sequence);
  const label = labelOf({
    wasLive: `coalesce(NOT lag(_delete) OVER (${inOrder}), FALSE)`,
    same: sameAsPrevious(merge, merge.tracked, 'c', inOrder),
  });
  const labelled = await merge.session.materialize(
    `SELECT *, ${label} AS _label FROM ${known} event WHERE _copy = 1`,
  );
  const steps = await merge.session.materialize(stepsOf(sequence, labelled));

  const place = placeColumns(sequence);
  const batch = `(${firstOfEach(`(SELECT * FROM ${known} event WHERE ${FROM_BATCH})`, [keyList(merge), ...place].join(', '), '_copy')})`;
  const inMemory = `(SELECT * FROM ${known} event WHERE _origin = ${ORIGIN.memory})`;
  const shownAsRow = sequence.remembersAll ? 'FALSE' : "NOT _delete AND _label <> 'unchanged'";
  const samePlace = allOf([
    sameKey(merge, 'event.c', 'remembered.c'),
    ...place.map((column) => `event.${column} IS NOT DISTINCT FROM remembered.${column}`),
  ]);
  return {
    edits: unionAll([differences(sequence, steps, rows), reviewEdits(sequence, steps)]),
    toRemember: `(SELECT * FROM ${labelled} event ANTI JOIN ${inMemory} remembered ON ${samePlace} WHERE NOT (${shownAsRow}))`,
    considered: batch,
    unchanged: `(SELECT ${asSource(merge)} FROM ${batch} event WHERE _copy > 1
      UNION ALL SELECT ${asSource(merge)} FROM ${labelled} event WHERE ${FROM_BATCH} AND _label = 'unchanged')`,
  };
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
      timed: `SELECT *, ${time} AS _time FROM ${labelled} event`,
      // A late event that has no time of its own starts, for no time at all, where the version after it does.
      changes: `SELECT *, min(_time) OVER (${inSequence(sequence, 'newest')} ROWS UNBOUNDED PRECEDING) AS _start FROM timed WHERE _label <> 'unchanged'`,
    },
    `SELECT ${named(withValues(marked, period)).join(', ')}, _label, _origin, _delete, row_number() OVER (${inOrder}) AS _step FROM changes`,
  );
}

/** Edits that write nothing, by which the batch's own steps are counted and reviewed. */
function reviewEdits({ merge }: Sequence, steps: string): string {
  const { schema, dialect } = merge;
  const row = columnsOf(schema);
  const previous = named(
    row.map((column) => `lag(${column}) OVER (PARTITION BY ${keyList(merge)} ORDER BY _step)`),
    'previous_',
  );
  const before = withValues(columnsOf(schema, 'previous_'), row, "_label = 'new'");
  return `SELECT ${editColumns(dialect, schema, { label: '_label', adds: 'FALSE', before, after: row })}
    FROM (SELECT *, ${previous.join(', ')} FROM ${steps} step) step WHERE ${FROM_BATCH}`;
}

/** Pairs each version with the row that holds the same event, so that only what differs is written. */
function differences({ merge, identifying }: Sequence, steps: string, rows: string): string {
  const { schema, dialect } = merge;
  const nth = (order: string): string =>
    `row_number() OVER (PARTITION BY ${comparables(merge, identifying).join(', ')} ORDER BY ${order}) AS _nth`;
  const pairing = {
    wanted: `SELECT *, ${nth('_step')} FROM ${steps} step WHERE NOT _delete`,
    held: `SELECT *, ${nth(versionOrder(merge, 'oldest'))} FROM ${rows} stored`,
  };
  const paired = `SELECT ${pairedColumns(merge, schema)}, event._nth IS NOT NULL AS _wanted
    FROM wanted event FULL JOIN held stored ON ${sameColumns(merge, identifying, 'event.c', 'stored.c')} AND event._nth = stored._nth`;

  const computed = [...historyIndexes(merge), ...assignedColumns(merge, 'on_delete_set', 'on_insert_set')];
  const kept = valuesFrom(
    'target_',
    [...schema.keys()].filter((index) => !computed.includes(index)),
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
