import { must } from '../../../../../common/errors.js';
import { TIMESTAMP } from '../../../../../common/schema.js';
import { allOf, columnsOf, named, unionAll } from '../../../../sql/columns.js';
import { editColumns, label } from '../../../../commit/row-edits.js';
import { pairedColumns } from '../classification.js';
import { labelOf, sameAsPrevious, versionOrder } from '../history-steps.js';
import { columnAt, keyList, sameColumns, sameKey } from '../../bind/merge.js';
import { assignedColumns, periodValues, withValues } from '../../bind/row-values.js';
import { asSource, FROM_BATCH, type Replay } from './replay.js';
import { inSequence, ORIGIN, placeColumns, type Sequence } from './sequence.js';

/** Every event that differs from the one before it is a version; the target's rows are made to match. */
export async function replayHistory(sequence: Sequence, known: string, rows: string): Promise<Replay> {
  const { merge } = sequence;
  const { schema, session, dialect } = merge;
  const inOrder = inSequence(sequence);
  const labelled = await session.materialize(
    `SELECT e.*, ${labelOf(`coalesce(NOT lag(_delete) OVER (${inOrder}), FALSE)`, sameAsPrevious(merge, 'c', `OVER (${inOrder})`))} AS _label FROM ${known} e WHERE _copy = 1`,
  );

  // A removal with a sequence of its own is dated by that, and not by its commit.
  const time = sequence.temporal
    ? `CASE WHEN _delete AND _tie = 1 AND lag(q0) OVER (${inOrder}) <> q0 THEN CAST(q0 AS ${dialect.type(TIMESTAMP)}) ELSE _at END`
    : '_at';
  // A late event that has no time of its own starts, for no time at all, where the version after it does.
  const timed = `(SELECT l.*, min(_time) OVER (${inSequence(sequence, 'DESC')} ROWS UNBOUNDED PRECEDING) AS _start
    FROM (SELECT l.*, ${time} AS _time FROM ${labelled} l) l WHERE _label <> 'unchanged')`;
  const marks = new Map(
    assignedColumns(merge, 'on_delete_set').map((index) => [index, `lead(c${index}) OVER (${inOrder})`]),
  );
  const marked = withValues(columnsOf(schema), marks, `coalesce(lead(_delete) OVER (${inOrder}), FALSE)`);
  const period = periodValues(merge, {
    start: '_start',
    end: `lead(_start) OVER (${inOrder})`,
    version: `count(CASE WHEN NOT _delete THEN 1 END) OVER (${inOrder} ROWS UNBOUNDED PRECEDING)`,
  });
  const steps = await session.materialize(
    `SELECT ${named(withValues(marked, period)).join(', ')}, _label, _origin, _delete, row_number() OVER (${inOrder}) AS _step FROM ${timed} t`,
  );

  const previous = named(
    schema.map((_, index) => `lag(c${index}) OVER (PARTITION BY ${keyList(merge)} ORDER BY _step)`),
    'p',
  );
  const reviewed = editColumns(dialect, schema, {
    label: '_label',
    adds: 'FALSE',
    before: schema.map((_, index) => `CASE WHEN _label = 'new' THEN c${index} ELSE p${index} END`),
    after: columnsOf(schema),
  });
  const review = `SELECT ${reviewed} FROM (SELECT s.*, ${previous.join(', ')} FROM ${steps} s) s WHERE ${FROM_BATCH}`;
  const batch = `(SELECT * FROM (SELECT e.*, row_number() OVER (${samePlace(sequence)} ORDER BY _copy) AS _nth FROM ${known} e WHERE ${FROM_BATCH}) e WHERE _nth = 1)`;
  const inMemory = `(SELECT * FROM ${known} k WHERE _origin = ${ORIGIN.memory})`;
  const shownAsRow = sequence.remembersAll ? 'FALSE' : "NOT _delete AND _label <> 'unchanged'";
  const samePlaceAs = allOf([
    sameKey(merge, 'l.c', 'k.c'),
    ...placeColumns(sequence).map((column) => `l.${column} IS NOT DISTINCT FROM k.${column}`),
  ]);
  return {
    edits: unionAll([differences(sequence, steps, rows), review]),
    toRemember: `(SELECT * FROM ${labelled} l ANTI JOIN ${inMemory} k ON ${samePlaceAs} WHERE NOT (${shownAsRow}))`,
    considered: batch,
    unchanged: `(SELECT ${asSource(merge)} FROM ${batch} b WHERE _copy > 1
      UNION ALL SELECT ${asSource(merge)} FROM ${labelled} l WHERE ${FROM_BATCH} AND _label = 'unchanged')`,
  };
}

function samePlace(sequence: Sequence): string {
  return `PARTITION BY ${keyList(sequence.merge)}, ${placeColumns(sequence).join(', ')}`;
}

/** Pairs each version with the row that holds the same event, so that only what differs is written. */
function differences(sequence: Sequence, steps: string, rows: string): string {
  const { merge, identifying } = sequence;
  const { schema, dialect } = merge;
  const { effective, expiry, current, version } = must(merge.history);
  const alike = identifying
    .map((index) => dialect.comparable(`c${index}`, columnAt(merge, index).type))
    .join(', ');
  const numbered = (from: string, order: string): string =>
    `(SELECT r.*, row_number() OVER (PARTITION BY ${alike} ORDER BY ${order}) AS _nth FROM ${from} r)`;
  const paired = `(SELECT ${pairedColumns({ ...merge, columns: schema })}, s._nth IS NOT NULL AS _wanted
    FROM ${numbered(`(SELECT * FROM ${steps} s WHERE NOT _delete)`, '_step')} s
    FULL JOIN ${numbered(rows, versionOrder(merge, 'ASC'))} t ON ${sameColumns(merge, identifying, 's.c', 't.c')} AND s._nth = t._nth)`;

  const computed = [
    effective,
    expiry,
    current,
    version,
    ...assignedColumns(merge, 'on_delete_set'),
    ...assignedColumns(merge, 'on_insert_set'),
  ].filter((index) => index !== undefined);
  const kept = new Map(
    schema.flatMap((_, index) => (computed.includes(index) ? [] : [[index, `t${index}`] as const])),
  );
  const columns = editColumns(dialect, schema, {
    label: label(dialect, null),
    removes: 'p',
    adds: '_wanted',
    before: columnsOf(schema, 't'),
    after: withValues(columnsOf(schema, 's'), kept, '_pos IS NOT NULL'),
  });
  return `SELECT ${columns} FROM ${paired} p WHERE _pos IS NULL OR NOT _wanted OR NOT ${sameColumns(merge, computed, 's', 't')}`;
}
