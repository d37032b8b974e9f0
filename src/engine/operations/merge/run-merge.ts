import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { MergeRequest } from '../../requests/index.js';
import { sourceSupplier } from '../../commit/load-target.js';
import { runWrite } from '../../commit/run-write.js';
import type { WriteResult } from '../../commit/write-result.js';
import { checkMergeOptions, type MergeKind } from './spec/merge-spec.js';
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
    planMerge(
      scope,
      kind,
      request,
      sourceSupplier(scope, request.source, {
        events: kind === 'apply',
        keys: request.business_keys,
        except: unreadColumns(request),
      }),
    ),
  );
}

/** The excepted columns that no other option can be naming. They are never parsed, so they cannot fail the job. */
function unreadColumns(request: MergeRequest): string[] {
  const { order_by, dedupe_keys, sequence_by, tracked_columns, delete_when, load_ts_expr } = request;
  const assigned = [request.on_insert_set, request.on_delete_set].flatMap((values) =>
    Object.values(values ?? {}),
  );
  const mentions = [order_by, dedupe_keys, sequence_by, tracked_columns, delete_when, load_ts_expr, assigned];
  const text = mentions.flat().join(' ').toLowerCase().replaceAll('`', '');
  return (request.except_columns ?? []).filter(
    (name) => !text.includes(name.toLowerCase().replaceAll('`', '')),
  );
}
