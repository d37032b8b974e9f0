import { allOf, columnsOf, sameValue, unionAll } from '../../../sql/columns.js';
import { compilePredicate } from '../../../sql/expressions/index.js';
import { rowScope } from '../../../commit/column-rules.js';
import { editColumns, tallyEdits } from '../../../commit/row-edits.js';
import type { Batch } from '../events/batch.js';
import { type Classification, joinTarget, pairedColumns, settle } from './classification.js';
import { columnAt, type Merge, sameColumns } from '../bind/merge.js';
import {
  asksDelete,
  assignedValues,
  givenColumns,
  incomingRow,
  keepsDeleted,
  withValues,
} from '../bind/row-values.js';
import { refuseTwins, type TargetMatch } from '../bind/target-match.js';

/** Each key has one row, which its newest event replaces or deletes. */
export async function classifyCurrent(
  merge: Merge,
  batch: Batch,
  match: TargetMatch,
): Promise<Classification> {
  const { session, schema } = merge;
  const old = columnsOf(schema, 't');
  const marks = assignedValues(merge, 'on_delete_set', 's', old);
  const deletes = asksDelete(merge, '_delete', 's', old);
  const labelled = `(SELECT p.*, CASE
      WHEN ${deletes} THEN CASE WHEN _pos IS NULL OR ${isMarked(merge, marks, 't')} THEN 'unchanged' ELSE 'deleted' END
      WHEN _pos IS NULL THEN 'new'
      WHEN ${sameColumns(merge, merge.tracked, 's', 't')} THEN 'unchanged'
      ELSE 'updated' END AS _label
    FROM (SELECT ${pairedColumns(merge)}, s._delete FROM ${batch.from} s ${joinTarget(merge, match)}) p)`;

  const incoming = incomingRow(merge, 's', { prefix: 't', exists: '_pos IS NOT NULL' });
  const written = withValues(incoming, assignedValues(merge, 'on_insert_set', 's', incoming), '_pos IS NULL');
  const marked = new Map(withValues(old, marks).entries());
  const columns = editColumns(merge.dialect, schema, {
    label: '_label',
    removes: 'l',
    before: old,
    ...(keepsDeleted(merge)
      ? { after: withValues(written, marked, "_label = 'deleted'") }
      : { after: written, adds: "_label <> 'deleted'" }),
  });
  const queries = [`SELECT ${columns} FROM ${labelled} l WHERE _label <> 'unchanged'`];
  if (match.missing) queries.push(missingEdits(merge, match.missing));

  const from = await settle(merge, match, unionAll(queries));
  const edits = await tallyEdits(session, { from, target: match.target, supplied: givenColumns(merge) });
  await refuseTwins(merge, match, edits);
  return {
    edits,
    match,
    considered: batch.rows,
    unchanged: `(SELECT * FROM ${labelled} l WHERE _label = 'unchanged')`,
  };
}

/** Whether marking the row as deleted would be no news: it has those values already, or lies outside `scope`. */
function isMarked(merge: Merge, marks: ReadonlyMap<number, string>, prefix: string): string {
  if (marks.size === 0) return 'FALSE';
  const same = allOf(
    [...marks].map(([index, value]) =>
      sameValue(merge.dialect, `${prefix}${index}`, value, columnAt(merge, index)),
    ),
  );
  const { scope } = merge.options;
  if (scope === undefined) return same;
  return `(${same} OR NOT coalesce(${compilePredicate(scope, 'scope', rowScope(merge.scope, merge.schema, prefix)).sql}, FALSE))`;
}

function missingEdits(merge: Merge, missing: string): string {
  const old = columnsOf(merge.schema, 't.c');
  const marks = assignedValues(merge, 'on_delete_set', undefined, old);
  const after = marks.size > 0 ? withValues(old, marks) : undefined;
  const columns = editColumns(merge.dialect, merge.schema, {
    label: "'missing'",
    removes: 't',
    before: old,
    after,
  });
  return `SELECT ${columns} FROM ${missing} t WHERE NOT ${isMarked(merge, marks, 't.c')}`;
}
