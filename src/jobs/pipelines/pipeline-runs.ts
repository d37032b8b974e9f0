import { Inject, Injectable } from '@nestjs/common';
import { hasCode, VarveError } from '../../common/errors.js';
import { LOGGER, type Logger } from '../../config/logger.js';
import {
  addCounts,
  type Counts,
  createDeclaredTarget,
  ENGINE,
  type EngineContext,
  type Flow,
  inFlow,
  type JobRun,
  NO_COUNTS,
  openReader,
  runFlow,
  type WriteResult,
} from '../../engine/index.js';
import { failureOf, type JobOptions } from '../job.js';
import { JobHandlers } from '../worker/job-handlers.js';
import { Handover } from '../worker/job-leases.js';
import { FlowWarnings } from './flow-warnings.js';
import { type Declaration, PipelineStore, type StoredPipeline } from './pipeline-store.js';
import { Callers } from '../callers.js';
import { ReviewStore } from '../review-store.js';

/** The flows themselves are read from the declaration when the job starts. */
export interface RunRequest extends JobOptions {
  readonly pipeline: string;
  readonly target: string;
  /** By default, all. */
  readonly flows?: readonly string[];
  /** Started by the trigger, so a pause stops it. */
  readonly triggered?: boolean;
  readonly dry_run?: boolean;
  readonly commit_message?: string;
}

export function runRequest({ name, target, verbose, notify }: Declaration): RunRequest {
  return { pipeline: name, target, verbose, notify };
}

interface FlowRun {
  readonly name: string;
  batches: number;
  counts: Counts;
  caught_up: boolean;
  warnings: readonly string[];
  engine?: WriteResult['engine'];
  error?: VarveError;
}

function reportOf({ name, batches, counts, caught_up, warnings, error }: FlowRun) {
  return { name, batches, counts, caught_up, warnings, ...(error && { error: failureOf(error) }) };
}

/** The job that runs a pipeline's flows, one after another, until each has caught up. */
@Injectable()
export class PipelineRuns {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    @Inject(LOGGER) private readonly logger: Logger,
    private readonly store: PipelineStore,
    private readonly warnings: FlowWarnings,
    private readonly reviews: ReviewStore,
    private readonly callers: Callers,
    handlers: JobHandlers,
  ) {
    handlers.register<RunRequest>('pipeline', (job, request) => this.run(job, request));
  }

  private async run(job: JobRun, request: RunRequest): Promise<object> {
    const stored = await this.store.get(request.pipeline);
    const flows = stored.declaration.flows.filter(({ name }) => request.flows?.includes(name) ?? true);
    if (stored.declaration.target !== request.target) {
      throw new VarveError(
        'settings_conflict',
        'The pipeline got another target while this run was queued. Run it again.',
      );
    }
    return this.callers.withRightsOf(stored.declaration.declared_by, () =>
      this.runAll(job, request, stored, flows),
    );
  }

  /** A dry run leaves the pipeline as it was: its last run, its failures and its warnings. */
  private async runAll(
    job: JobRun,
    request: RunRequest,
    stored: StoredPipeline,
    flows: readonly Flow[],
  ): Promise<object> {
    if (!request.dry_run) await this.store.noteRun(request.pipeline, job.id);
    const runs: FlowRun[] = [];
    for (const flow of flows) {
      const run = await this.runOne(job, request, stored, flow);
      runs.push(run);
      job.progress(runs.length / flows.length);
      // A backfill comes before the flows declared after it.
      if (flow.once && !run.caught_up) break;
    }
    const landed = runs.filter(({ batches }) => batches > 0 && !request.dry_run);
    await this.warnings.note(
      request.pipeline,
      job.id,
      Object.fromEntries(landed.map(({ name, warnings }) => [name, warnings])),
    );
    return this.resultOf(request, runs);
  }

  private async runOne(
    job: JobRun,
    request: RunRequest,
    stored: StoredPipeline,
    flow: Flow,
  ): Promise<FlowRun> {
    const run: FlowRun = { name: flow.name, batches: 0, counts: NO_COUNTS, caught_up: false, warnings: [] };
    try {
      if (await this.mustStop(request, stored)) return run;
      if (!request.dry_run) await createDeclaredTarget(this.ctx, stored.declaration);
      const reader = openReader(this.ctx, stored.declaration, flow);
      for await (const batch of runFlow(this.ctx, job, stored.declaration, flow, reader, request)) {
        run.batches++;
        run.counts = addCounts(run.counts, batch.counts);
        run.engine = batch.engine;
        run.warnings = [...new Set([...run.warnings, ...batch.warnings])];
        if (request.dry_run) return { ...run, caught_up: batch.last };
        if (run.batches === 1) await this.reviews.outdate(request.pipeline, [flow.name]);
        job.log('Landed a batch', { flow: flow.name, snapshot_id: batch.snapshot_id, ...batch.counts });
        if (!batch.last && (await this.mustStop(request, stored))) return run;
      }
      if (!request.dry_run) await this.store.clearFailures(request.pipeline, [flow.name]);
      return { ...run, caught_up: true };
    } catch (thrown) {
      const error = this.asFailure(job, thrown);
      if (!request.dry_run) await this.store.noteFailure(request.pipeline, flow.name, job.id, error.code);
      job.signal.throwIfAborted();
      return { ...run, error };
    }
  }

  /** A cancel or a handover is no fault of the flow. A time-out is, so that it backs off. */
  private asFailure(job: JobRun, thrown: unknown): VarveError {
    const error: unknown = job.signal.aborted ? job.signal.reason : thrown;
    if (error instanceof Handover || hasCode(error, 'cancelled')) throw error;
    if (error instanceof VarveError && error.code !== 'internal') return error;
    this.logger.error({ err: error, job_id: job.id }, 'A flow failed unexpectedly');
    return new VarveError(
      'internal',
      `Varve failed unexpectedly. Its log has the cause, under job ${job.id}.`,
    );
  }

  private async mustStop(request: RunRequest, { revision }: StoredPipeline): Promise<boolean> {
    const current = await this.store.find(request.pipeline);
    return current?.revision !== revision || (current.paused && request.triggered === true);
  }

  /** Throws the first failure, with every flow's report beside it. */
  private async resultOf(
    { pipeline, target, dry_run }: RunRequest,
    runs: readonly FlowRun[],
  ): Promise<object> {
    const flows = runs.map(reportOf);
    const failed = runs.find(({ error }) => error);
    if (failed?.error) {
      const { code, message, context, retryable } = inFlow(failed, failed.error);
      throw new VarveError(code, message, { context: { ...context, flows }, retryable });
    }
    const table = await (await this.ctx.tables.resolve(target)).find();
    return {
      pipeline,
      committed: !dry_run && runs.some(({ batches }) => batches > 0),
      ...(dry_run && { dry_run }),
      snapshot_id: table?.current.info?.id ?? null,
      location: table?.location,
      format: table?.format,
      engine: runs.findLast(({ engine }) => engine)?.engine,
      counts: runs.map((run) => run.counts).reduce(addCounts, NO_COUNTS),
      flows,
    };
  }
}
