// Without keys: each addition adds a row, and each removal takes one equal row, if there is one by then.
//
// 1. For each distinct row, sum its changes (`_net`), and count the additions that outlive every removal (`_kept`).
// 2. Count the equal rows that the target holds. It grows by `_net`, but ends with at least `_kept` of them.
//
// On one x, the changes -x, -x, +x have a net of -1 but keep one, so the table stays as it is.

import { isPrimitive } from '../../../../common/schema.js';
import { editColumns } from '../../../commit/row-edits.js';
import { currentFiles, gatherTarget, readTargetFiles } from '../../../commit/target-files.js';
import { keyFilter } from '../../../reads/scan/key-pruning.js';
import { columnsOf, declared, inSteps, named } from '../../../sql/columns.js';
import { countRows } from '../../../sql/session.js';
import { columnAt, comparables, type Events, type Merge, sameColumns } from '../bind/merge.js';
import { incomingRow } from '../bind/row-values.js';
import { type Classification, finishEdits } from './classification.js';

// Tables are mostly clustered by their first columns, and each further one costs a query.
const PRUNING_COLUMNS = 3;

export async function classifyMultiset(merge: Merge, events: Events): Promise<Classification> {
  const { scope, session, dialect, transaction, schema, supplied } = merge;
  const ofRow = `PARTITION BY ${comparables(merge, supplied).join(', ')}`;
  const sum = 'sum(CASE WHEN _delete THEN -1 ELSE 1 END)';
  const summed = `SELECT *, ${declared({
    _net: `${sum} OVER (${ofRow})`,
    _from_here: `${sum} OVER (${ofRow} ORDER BY _ordinal DESC, _delete, _row DESC ROWS UNBOUNDED PRECEDING)`,
    _copy: `row_number() OVER (${ofRow}, _delete ORDER BY _row)`,
  })} FROM ${events.from} event`;
  const changes = await session.materialize(
    inSteps({ summed }, `SELECT *, greatest(max(_from_here) OVER (${ofRow}), 0) AS _kept FROM summed`),
  );
  const removals = `(SELECT * FROM ${changes} event WHERE _delete AND _copy = 1)`;

  scope.reads.push({ kind: 'keys', columns: supplied, from: removals });
  const all = await currentFiles(scope);
  const prunable = supplied
    .map((index) => ({ sql: `c${index}`, field: columnAt(merge, index) }))
    .filter(({ field }) => isPrimitive(field.type));
  const dependsOn = await keyFilter(session, removals, prunable.slice(0, PRUNING_COLUMNS), all);
  const target = await readTargetFiles(scope, transaction, all.filter(dependsOn));
  const same = (row: string): string => sameColumns(merge, supplied, `${row}.c`, 'event.c');
  const matched = await gatherTarget(
    session,
    transaction,
    target,
    `SEMI JOIN ${removals} event ON ${same('t')}`,
  );
  const held = `(SELECT *, count(*) OVER (${ofRow}) AS _held, row_number() OVER (${ofRow} ORDER BY _file, _pos) AS _copy FROM ${matched} stored)`;

  const growth = 'greatest(event._net, event._kept - coalesce(stored._held, 0))';
  const judged = await session.materialize(
    `SELECT ${named(columnsOf(merge.columns, 'event.c'), 'source_').join(', ')}, event._delete,
       event._copy <= CASE WHEN event._delete THEN -${growth} ELSE ${growth} END AS _counts
     FROM ${changes} event LEFT JOIN (SELECT * FROM ${held} held WHERE _copy = 1) stored ON ${same('stored')}`,
  );
  const added = editColumns(dialect, schema, { label: "'new'", after: incomingRow(merge, 'source_') });
  const removed = editColumns(dialect, schema, {
    label: "'deleted'",
    removes: 'stored',
    before: columnsOf(schema, 'stored.c'),
  });
  const from = await session.materialize(
    `SELECT ${added} FROM ${judged} judged WHERE _counts AND NOT _delete
     UNION ALL SELECT ${removed} FROM ${held} stored JOIN ${removals} event ON ${same('stored')} WHERE stored._copy <= -${growth}`,
  );
  return {
    edits: await finishEdits(merge, { target, matched, missing: undefined }, from),
    match: {
      dependsOn,
      scanned: { scanned: target.files.length, skipped: all.length - target.files.length },
    },
    considered: await countRows(session, changes),
    unchanged: `(SELECT * FROM ${judged} judged WHERE NOT _counts)`,
  };
}
