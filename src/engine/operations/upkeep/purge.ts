import { NO_POSITIONS } from '../../../common/positions.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { TargetFiles } from '../../commit/row-edits.js';
import { rowFilter } from '../../commit/row-expressions.js';
import type { EngineContext } from '../../context/context.js';
import { planDelete } from '../edit/delete-job.js';
import type { JobRun } from '../../context/job-run.js';
import type { DeleteRequest } from '../../requests/index.js';
import { forgetRows } from '../memory/forget-rows.js';
import { runWrite } from '../../commit/run-write.js';
import { currentFiles, readTargetFiles } from '../../commit/target-files.js';
import { changesFiles, type PlanScope, type RowsPlan, type WritePlan } from '../../commit/write-plan.js';
import type { WriteResult } from '../../commit/write-result.js';
import { matchingSlices, snapshotsHolding } from './holders.js';
import { forgetCachedRows } from './own-files.js';
import { purgeRejected } from './purge-rejected.js';

export interface PurgeResult extends WriteResult {
  /** The snapshots whose files still hold a matching row, until a vacuum expires them. */
  readonly snapshots_holding_rows: readonly string[];
  readonly rejected_rows_erased: number;
}

/** A delete after which no current file holds a matching row, not even one marked as deleted. */
export async function runPurge(
  ctx: EngineContext,
  job: JobRun,
  request: DeleteRequest,
): Promise<PurgeResult> {
  return finishPurge(
    ctx,
    job,
    request,
    await runWrite(ctx, job, request, (scope) => planPurge(scope, request)),
  );
}

/** What follows the commit. */
export async function finishPurge(
  ctx: EngineContext,
  job: JobRun,
  request: DeleteRequest,
  result: WriteResult,
): Promise<PurgeResult> {
  const table = await ctx.tables.open(request.target);
  const erased = result.dry_run || result.skipped ? 0 : await purgeRejected(ctx, job, table, request.where);
  const holding = await snapshotsHolding(ctx, job, table, request.where);
  await forgetCachedRows(ctx, result.location);
  return { ...result, snapshots_holding_rows: holding, rejected_rows_erased: erased };
}

async function planPurge(scope: PlanScope, request: DeleteRequest): Promise<WritePlan> {
  const deletion = await planDelete(scope, request);
  const hiding = await filesHidingMatches(scope, deletion, request.where);
  const plan: RowsPlan = {
    ...deletion,
    erases: request.where,
    state: await forgetRows(scope, deletion, request.where),
    dependsOn: (file) => file.deletes !== undefined || (deletion.dependsOn?.(file) ?? false),
  };
  if (hiding.files.length === 0) return plan;
  const { edits } = plan;
  if (!changesFiles(plan)) {
    const compactions = hiding.files.map((file) => ({ files: [file] }));
    return { ...plan, kind: 'compaction', operation: 'optimize', compactions };
  }
  // A file that loses no row is rewritten all the same once it is listed.
  const { files, slices } = edits.target;
  const removalsByFile = new Map([
    ...edits.removalsByFile,
    ...hiding.files.map((_, index) => [files.length + index, 0] as const),
  ]);
  const target = { files: [...files, ...hiding.files], slices: [...slices, ...hiding.slices] };
  return { ...plan, edits: { ...edits, target, removalsByFile } };
}

/** The files that the plan would keep, though a row that was deleted from them earlier matches. */
async function filesHidingMatches(scope: PlanScope, plan: RowsPlan, where: string): Promise<TargetFiles> {
  const { transaction, edits, removeFiles = [] } = plan;
  const going = new Set<DataFile | undefined>([
    ...removeFiles,
    ...[...edits.removalsByFile.keys()].map((index) => edits.target.files[index]),
  ]);
  // Statistics need only cover live rows, so they rule out no file here.
  const marked = (await currentFiles(scope)).filter((file) => file.deletes && !going.has(file));
  const { files, slices } = await readTargetFiles(scope, transaction, marked);
  const deleted = slices.map(({ file, except = NO_POSITIONS }) => ({ file, only: except }));
  const found = await matchingSlices(
    scope.session,
    transaction.store,
    transaction.metadata,
    deleted,
    rowFilter(scope, transaction, where, 'where').sql,
  );
  return {
    files: files.filter((_, index) => found.has(index)),
    slices: slices.filter((_, index) => found.has(index)),
  };
}
