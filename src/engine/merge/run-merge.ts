import type { EngineContext } from '../context.js';
import type { JobRun } from '../job-run.js';
import type { MergeRequest } from '../requests.js';
import { sourceSupplier } from '../write/load-target.js';
import { runWrite } from '../write/run-write.js';
import type { WriteResult } from '../write/write-result.js';
import { checkMergeOptions, type MergeKind } from './check-options.js';
import { planMerge } from './plan-merge.js';

export function runUpsert(ctx: EngineContext, job: JobRun, request: MergeRequest): Promise<WriteResult> {
  return runMerge(ctx, job, 'upsert', request);
}

export function runApply(ctx: EngineContext, job: JobRun, request: MergeRequest): Promise<WriteResult> {
  return runMerge(ctx, job, 'apply', request);
}

async function runMerge(
  ctx: EngineContext,
  job: JobRun,
  kind: MergeKind,
  request: MergeRequest,
): Promise<WriteResult> {
  checkMergeOptions(kind, request);
  // An empty file must not close a whole table.
  const guards = {
    ...request.guards,
    min_source_rows: request.guards?.min_source_rows ?? (request.delete_missing ? 1 : 0),
  };
  return runWrite(ctx, job, { ...request, guards }, (scope) =>
    planMerge(scope, kind, request, sourceSupplier(scope, request.source, kind === 'apply')),
  );
}
