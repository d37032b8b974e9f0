import { randomUUID } from 'node:crypto';
import { planWrite } from '../edit/write-job.js';
import type { EngineContext } from '../../context/context.js';
import { detachedRun, type JobRun } from '../../context/job-run.js';
import type { MergeOptions } from '../../requests/index.js';
import { readState } from '../../commit/lasting-state.js';
import { runWrite } from '../../commit/run-write.js';
import { metadataPlan, type PlanScope, type WritePlan } from '../../commit/write-plan.js';
import type { WriteResult } from '../../commit/write-result.js';
import { sourceGuide } from './bind/bind-merge.js';
import { type MergeKind, resolveMerge } from './spec/merge-spec.js';
import type { FlowBatch, FlowFeed } from './flow-feed.js';
import { planMerge } from './run-merge.js';

/** Each batch is a commit of its own. The flow's position, not the job's id, keeps it from landing twice. */
function batchRun(job: JobRun): JobRun {
  return detachedRun({
    id: `${job.id}/${randomUUID()}`,
    startedAt: job.startedAt,
    signal: job.signal,
    log: (message, details) => job.log(message, details),
    warn: (sentence) => job.warn(sentence),
  });
}

/** Lands a flow's next batch and its position in one commit. Undefined when the flow has caught up. */
export async function runFlowBatch(
  ctx: EngineContext,
  job: JobRun,
  kind: MergeKind | 'append',
  options: MergeOptions,
  feed: FlowFeed,
): Promise<WriteResult | undefined> {
  const spec = kind === 'append' ? undefined : resolveMerge(kind, options);
  const result = await runWrite(ctx, batchRun(job), options, async (scope) => {
    const { session, table: target } = scope;
    const batch = await feed.next({
      session,
      target,
      state: await readState(target, feed.stateKey),
      guide: spec ? await sourceGuide(scope, spec) : (target?.current.metadata.schema ?? []),
      willRead: (bytes) => scope.willRead(bytes),
    });
    if (!batch) return undefined;
    const plan = await planBatch(scope, options, batch);
    return plan && { ...plan, state: [...(plan.state ?? []), { key: feed.stateKey, write: batch.write }] };
  });
  return result.committed || result.dry_run ? result : undefined;
}

async function planBatch(
  scope: PlanScope,
  options: MergeOptions,
  { kind, rows }: FlowBatch,
): Promise<WritePlan | undefined> {
  if (!rows) return scope.table && metadataPlan(await scope.table.begin());
  if (kind === 'append') return planWrite(scope, options, () => Promise.resolve(rows));
  return planMerge(scope, resolveMerge(kind, options), rows, 'flow');
}
