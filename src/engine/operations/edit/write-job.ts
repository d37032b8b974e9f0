import { indexOfColumn } from '../../../common/schema.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { BadRowOptions, WriteJobRequest } from '../../requests/index.js';
import { countLiveRows } from '../../reads/scan/live-rows.js';
import { conformRows } from '../../sources/conform-rows.js';
import { defaultRow } from '../../commit/column-rules.js';
import { beginLoad, type RowSupplier, sourceSupplier } from '../../commit/load-target.js';
import { editColumns, label, withTally } from '../../commit/row-edits.js';
import { runWrite } from '../../commit/run-write.js';
import { namesExpected, rejectedOf, screenRows } from '../../commit/screen-rows.js';
import { guideFor } from '../../commit/schema-plan.js';
import { currentFiles, NO_TARGET_FILES } from '../../commit/target-files.js';
import type { PlanScope, RowsPlan } from '../../commit/write-plan.js';
import { NO_COUNTS, sourceCounts, type WriteResult } from '../../commit/write-result.js';
import type { ReadOptions } from '../../sources/shaping/read-shaped.js';
import { countRows } from '../../sql/session.js';

export function runWriteJob(ctx: EngineContext, job: JobRun, request: WriteJobRequest): Promise<WriteResult> {
  return runWrite(ctx, job, request, (scope) =>
    planWrite(scope, request, sourceSupplier(scope, request.source, readingForWrite(request))),
  );
}

export function readingForWrite(options: BadRowOptions): Pick<ReadOptions, 'mentions' | 'rejects'> {
  return { mentions: namesExpected(options), rejects: options.on_bad_row === 'reject' };
}

export async function planWrite(
  scope: PlanScope,
  options: Omit<WriteJobRequest, 'source'>,
  supply: RowSupplier,
): Promise<RowsPlan> {
  const { session, table } = scope;
  const given = await supply(guideFor(table?.current.metadata.schema ?? [], options));
  const transaction = await beginLoad(scope, options, { columns: given.fields, rows: given });
  const { schema, matching } = transaction.metadata;
  const rows = await screenRows(scope, transaction, await conformRows(session, given, schema), options);

  const sourceIndexes = new Map(rows.fields.map(({ name }, index) => [indexOfColumn(schema, name), index]));
  const supplied = new Set(sourceIndexes.keys());
  const after = defaultRow(scope, transaction, supplied).map((fallback, index) =>
    supplied.has(index) ? `c${sourceIndexes.get(index)}` : fallback,
  );
  const columns = editColumns(session.dialect, schema, { label: label(session.dialect, 'new'), after });
  const added = {
    from: `(SELECT ${columns}, _row FROM ${rows.from} s${rows.outOfOrder ? ' ORDER BY _row' : ''})`,
    target: NO_TARGET_FILES,
    supplied,
    sourceOrder: '_row',
  };
  const edits = withTally(added, [[null, true, 'new', await countRows(session, rows.from)]]);
  const counts = { ...NO_COUNTS, ...sourceCounts(rows, edits.labels.new), new: edits.labels.new };
  const plan = { kind: 'rows', transaction, edits, counts, rejected: rejectedOf(rows) } as const;
  if (options.mode !== 'overwrite') return { ...plan, operation: 'append' };

  const removeFiles = await currentFiles(scope);
  const deleted = await countLiveRows(session, transaction.store, matching, removeFiles);
  return {
    ...plan,
    operation: 'overwrite',
    removeFiles,
    counts: { ...counts, deleted },
    dependsOn: () => true,
  };
}
