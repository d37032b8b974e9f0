import { randomUUID } from 'node:crypto';
import { readState, type StateUpdate } from '../commit/lasting-state.js';
import { runWrite } from '../commit/run-write.js';
import { guideFor } from '../commit/schema-plan.js';
import { metadataPlan, type PlanScope, type WritePlan } from '../commit/write-plan.js';
import type { WriteResult } from '../commit/write-result.js';
import type { EngineContext } from '../context/context.js';
import { detachedRun, type JobRun } from '../context/job-run.js';
import { planAlter } from '../operations/alter/alter.js';
import { planWrite, readingForWrite } from '../operations/edit/write-job.js';
import { sourceGuide } from '../operations/merge/bind/bind-merge.js';
import { planMerge, readingFor } from '../operations/merge/run-merge.js';
import { resolveMerge } from '../operations/merge/spec/merge-spec.js';
import type { Flow, MergeOptions, Pipeline, WriteOptions } from '../requests/index.js';
import { declaredKind, mergeOptionsOf } from './flow-options.js';
import {
  type FlowPosition,
  type FlowReader,
  type FlowScope,
  positionIn,
  stateKeyOf,
  stateOf,
  type Step,
} from './position.js';

export interface LandedBatch extends WriteResult {
  /** The flow has caught up. */
  readonly last: boolean;
}

export function isFinished(flow: Flow, position: FlowPosition | undefined): boolean {
  return flow.once === true && position?.finished === true;
}

/**
 * Lands what the reader has now, each batch in one commit with its position, and yields it once it is committed.
 * A dry run yields only the next batch.
 */
export async function* runFlow(
  ctx: EngineContext,
  job: JobRun,
  pipeline: Pipeline,
  flow: Flow,
  reader: Pick<FlowReader, 'next'>,
  { dry_run, commit_message = flow.commit_message }: Pick<WriteOptions, 'dry_run' | 'commit_message'> = {},
): AsyncGenerator<LandedBatch> {
  const [kind, declared] = [declaredKind(flow), mergeOptionsOf(pipeline, flow)];
  const options = {
    ...(kind === 'append' ? declared : resolveMerge(kind, declared)),
    dry_run,
    commit_message,
  };
  const key = stateKeyOf(pipeline, flow);
  for (;;) {
    let step: Step | undefined;
    // After a conflict the plan runs again, on the newer position.
    const result = await runWrite(ctx, batchRun(job, flow.name), options, async (scope) => {
      const position = positionIn(await readState(scope.table, key));
      const next = isFinished(flow, position)
        ? undefined
        : await reader.next(await flowScope(scope, flow, declared), position);
      step = next;
      const plan = next && (await planBatch(scope, flow, declared, next));
      if (!plan) return undefined;
      const finished = flow.once === true && next.caughtUp;
      const write: StateUpdate['write'] = async (folder, store, target) =>
        stateOf({ ...(await next.advance(folder, store, target)), finished });
      return { ...plan, state: [...(plan.state ?? []), { key, isPosition: true, write }] };
    });
    if (!step || !(result.committed || result.dry_run)) return;
    if (result.committed) step.committed?.();
    yield { ...result, last: step.caughtUp };
    if (step.caughtUp || dry_run) return;
  }
}

/** Each batch is a commit of its own. The flow's position, not the job's id, keeps it from landing twice. */
export function batchRun(job: JobRun, flow?: string): JobRun {
  const { proposed } = job;
  return detachedRun({
    id: `${job.id}/${randomUUID()}`,
    startedAt: job.startedAt,
    signal: job.signal,
    log: (message, details) => job.log(message, details),
    warn: (sentence) => job.warn(sentence),
    proposed: proposed && ((batch) => proposed({ ...batch, flow })),
  });
}

async function flowScope(scope: PlanScope, flow: Flow, options: MergeOptions): Promise<FlowScope> {
  const { ctx, job, session, table: target, now } = scope;
  const kind = declaredKind(flow);
  const spec = kind === 'append' ? undefined : resolveMerge(kind, options);
  const asked = spec
    ? { ...readingFor(spec, { events: true }), guide: await sourceGuide(scope, spec) }
    : {
        ...readingForWrite(options),
        except: flow.except_columns,
        guide: guideFor(target?.current.metadata.schema ?? [], flow),
      };
  return {
    session,
    target,
    reading: {
      ...asked,
      ...ctx.limits,
      now,
      warn: (sentence) => job.warn(sentence),
    },
    willRead: (bytes) => scope.willRead(bytes),
  };
}

async function planBatch(
  scope: PlanScope,
  flow: Flow,
  options: MergeOptions,
  { rows, isEmpty, alteration }: Step,
): Promise<WritePlan | undefined> {
  if (alteration)
    return planAlter(scope, alteration, {
      allow_protocol_upgrade: flow.allow_protocol_upgrade,
      rewrite: true,
    });
  // Without a target, even no rows are needed: their columns make the table that holds the position.
  if (isEmpty && scope.table) return metadataPlan(await scope.table.begin());
  if (!scope.table && rows.fields.length === 0) return undefined;
  const kind = declaredKind(flow);
  if (kind === 'append') return planWrite(scope, options, () => Promise.resolve(rows));
  // Files, or a table's rows, may turn out to be a changelog or Debezium's events.
  const isApply = rows.changes !== undefined && rows.changes.order !== 'transaction';
  return planMerge(scope, resolveMerge(isApply ? 'apply' : kind, options), rows, 'flow');
}
