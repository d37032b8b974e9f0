import { randomUUID } from 'node:crypto';
import { planWrite } from '../edit/write-job.js';
import type { EngineContext } from '../../context/context.js';
import { detachedRun, type JobRun } from '../../context/job-run.js';
import type { MergeOptions } from '../../requests/index.js';
import type { SourceRows } from '../../sources/source-rows.js';
import { readState } from '../../commit/lasting-state.js';
import { existingTable, type RowSupplier } from '../../commit/load-target.js';
import { runWrite } from '../../commit/run-write.js';
import { metadataPlan, type PlanScope, type WritePlan } from '../../commit/write-plan.js';
import type { WriteResult } from '../../commit/write-result.js';
import type { MergeKind } from './spec/merge-spec.js';
import type { FlowBatch, FlowFeed } from './flow-feed.js';
import { planMerge } from './plan-merge.js';

/** Leaves a planner whose source has turned out to have no rows to give. */
class NoRows extends Error {}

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
  const result = await runWrite(ctx, batchRun(job), options, async (scope) => {
    const state = await readState(scope.table, feed.stateKey);
    let batch: FlowBatch | undefined;
    const supply: RowSupplier = async (guide): Promise<SourceRows> => {
      const { session, table: target } = scope;
      batch = await feed.next({ session, target, state, guide, willRead: (bytes) => scope.willRead(bytes) });
      if (!batch?.rows) throw new NoRows();
      return batch.rows;
    };
    const planning =
      kind === 'append' ? planWrite(scope, options, supply) : planMerge(scope, kind, options, supply, true);
    const plan = await planning.catch((error: unknown) => {
      if (!(error instanceof NoRows)) throw error;
      return batch && scope.table && positionOnly(scope);
    });
    return (
      plan && batch && { ...plan, state: [...(plan.state ?? []), { key: feed.stateKey, write: batch.write }] }
    );
  });
  return result.committed || result.dry_run ? result : undefined;
}

async function positionOnly(scope: PlanScope): Promise<WritePlan> {
  return metadataPlan(await (await existingTable(scope)).begin());
}
