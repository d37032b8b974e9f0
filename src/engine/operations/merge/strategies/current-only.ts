// SCD type 1: each key has one row, which its newest event replaces or deletes.
//
// 1. Pair each event with its key's row, and label it.
// 2. Each event that is not unchanged is an edit, and so is each row that a full snapshot lacks.
//
// On the rows (1, a) and (2, b), the events (1, a), (2, c) and (3, d) are unchanged, updated and new.

import { editColumns } from '../../../commit/row-edits.js';
import { columnsOf, inSteps, unionAll } from '../../../sql/columns.js';
import { keepsDeleted, type Merge, sameColumns } from '../bind/merge.js';
import { assignedValues, incomingRow, isMarked, withValues } from '../bind/row-values.js';
import type { TargetMatch } from '../bind/target-match.js';
import { type Batch, deletesKey } from '../events/batch.js';
import {
  type Classification,
  finishEdits,
  joinTarget,
  labelOf,
  materializeUnlessFirstLoad,
  missingEdits,
  pairedColumns,
} from './classification.js';

export async function classifyCurrent(
  merge: Merge,
  batch: Batch,
  match: TargetMatch,
): Promise<Classification> {
  const { schema } = merge;
  const old = columnsOf(schema, 'target_');
  const marks = assignedValues(merge, 'on_delete_set', 'source_', old);
  const deletes = deletesKey(merge, batch, '_delete');
  const label = labelOf({
    wasLive:
      marks.size === 0
        ? '_pos IS NOT NULL'
        : `_pos IS NOT NULL AND CASE WHEN ${deletes} THEN NOT ${isMarked(merge, marks, 'target_')} ELSE TRUE END`,
    deletes,
    same: sameColumns(merge, merge.tracked, 'source_', 'target_'),
  });
  const paired = `SELECT ${pairedColumns(merge)}, event._delete FROM ${batch.from} event ${joinTarget(merge, match)}`;
  const labelled = `(${inSteps({ paired }, `SELECT *, ${label} AS _label FROM paired`)}) labelled`;

  const incoming = incomingRow(merge, 'source_', { prefix: 'target_', exists: '_pos IS NOT NULL' });
  const written = withValues(
    incoming,
    assignedValues(merge, 'on_insert_set', 'source_', incoming),
    '_pos IS NULL',
  );
  const columns = editColumns(merge.dialect, schema, {
    label: '_label',
    removes: 'labelled',
    before: old,
    ...(keepsDeleted(merge)
      ? { after: withValues(written, withValues(old, marks), "_label = 'deleted'") }
      : { after: written, adds: "_label <> 'deleted'" }),
  });
  const queries = [`SELECT ${columns} FROM ${labelled} WHERE _label <> 'unchanged'`];
  if (match.missing) queries.push(missingEdits(merge, match.missing));
  return {
    edits: await finishEdits(merge, match, await materializeUnlessFirstLoad(merge, match, unionAll(queries))),
    match,
    considered: batch.rows,
    unchanged: `(SELECT * FROM ${labelled} WHERE _label = 'unchanged')`,
  };
}
