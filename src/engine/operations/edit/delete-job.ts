import { rowFilter } from '../../commit/row-expressions.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { DeleteRequest } from '../../requests/index.js';
import { countLiveRows } from '../../reads/scan/live-rows.js';
import { columnsOf } from '../../sql/columns.js';
import { existingTable } from '../../commit/load-target.js';
import { keepsFeed } from '../../commit/record-changes.js';
import { editColumns, tallyEdits } from '../../commit/row-edits.js';
import { runWrite } from '../../commit/run-write.js';
import { currentFiles, gatherTarget, readTargetFiles } from '../../commit/target-files.js';
import type { PlanScope, RowsPlan } from '../../commit/write-plan.js';
import { NO_COUNTS, type WriteResult } from '../../commit/write-result.js';

export function runDelete(ctx: EngineContext, job: JobRun, request: DeleteRequest): Promise<WriteResult> {
  return runWrite(ctx, job, request, (scope) => planDelete(scope, request));
}

export async function planDelete(scope: PlanScope, request: DeleteRequest): Promise<RowsPlan> {
  const { session } = scope;
  const transaction = await (await existingTable(scope)).begin();
  const { schema, matching } = transaction.metadata;
  const filter = rowFilter(scope, transaction, request.where, 'where');
  scope.reads.push({ kind: 'where', condition: request.where });
  const dependsOn: RowsPlan['dependsOn'] = (file) => filter.match(file) !== 'none';
  const all = await currentFiles(scope);
  const candidates = all.filter(dependsOn);

  // Files that statistics show to match whole are never read. But a commit's change files must hold all its
  // changes or none, so a table with a feed reads them too unless they are all there is.
  const whole = new Set(candidates.filter((file) => filter.match(file) === 'all'));
  if (keepsFeed(transaction) && whole.size < candidates.length) whole.clear();
  const removeFiles = [...whole];
  const target = await readTargetFiles(
    scope,
    transaction,
    candidates.filter((file) => !whole.has(file)),
  );

  const matched = await gatherTarget(session, transaction, target, `WHERE ${filter.sql}`);
  const columns = editColumns(session.dialect, schema, {
    label: "'deleted'",
    removes: 't',
    before: columnsOf(schema, 't.c'),
  });
  const edits = await tallyEdits(session, {
    from: `(SELECT ${columns} FROM ${matched} t)`,
    target,
    supplied: new Set(),
  });
  const deleted =
    edits.labels.deleted + (await countLiveRows(session, transaction.store, matching, removeFiles));
  return {
    kind: 'rows',
    transaction,
    operation: 'delete',
    edits,
    removeFiles,
    counts: { ...NO_COUNTS, deleted },
    scanned: { scanned: target.files.length, skipped: all.length - target.files.length },
    dependsOn,
  };
}
