import { isDeepStrictEqual } from 'node:util';
import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { VarveError } from '../../common/errors.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import {
  addCounts,
  type Counts,
  ENGINE,
  type EngineContext,
  type JobRun,
  type MirrorProgress,
  type MirrorRun,
  NO_COUNTS,
  releaseSource,
  resetMirror,
  runMirror,
} from '../../engine/index.js';
import { Database } from '../database/database.js';
import { failureOf, type MirrorFaults } from '../job.js';
import { JobStore } from '../job-store.js';
import { mirrorKey, type MirrorRequest, PipelineStore } from '../pipelines/pipeline-store.js';
import { JobHandlers } from '../worker/job-handlers.js';
import { MirrorStore, type StoredMirror } from './mirror-store.js';
import { Callers } from '../callers.js';
import { ReviewStore } from '../review-store.js';

/** A continuous run ends after this long, and the trigger starts the next, so that no job nears its time limit. */
const SLICE_MS = 600_000;
const CHECK_MS = 500;
/** A mirror's failures are noted as those of a flow of this name. */
const SOURCE = 'source';

/** The job that runs, resets or deletes a mirror. A mirror's jobs take turns, so only one follows its source. */
@Injectable()
export class MirrorRuns implements OnModuleDestroy {
  private closing = false;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly database: Database,
    private readonly mirrors: MirrorStore,
    private readonly pipelines: PipelineStore,
    private readonly jobs: JobStore,
    private readonly reviews: ReviewStore,
    private readonly callers: Callers,
    handlers: JobHandlers,
  ) {
    handlers.register<MirrorRequest>('mirror', (job, request) => this.handle(job, request));
  }

  onModuleDestroy(): void {
    this.closing = true;
  }

  private async handle(job: JobRun, request: MirrorRequest): Promise<object> {
    const { mirror: name, reset } = request;
    const stored = await this.mirrors.get(name);
    await this.pipelines.noteRun(mirrorKey(name), job.id);
    if (request.release || reset) await this.reviews.outdate(mirrorKey(name), reset?.tables);
    if (request.release) {
      await releaseSource(this.ctx, stored.declaration);
      await this.mirrors.saveProgress(name, { tables: {} });
    } else if (reset) {
      const progress = await this.mirrors.progress(name);
      await this.mirrors.saveProgress(name, await resetMirror(this.ctx, stored.declaration, progress, reset));
    } else
      return this.callers.withRightsOf(stored.declaration.declared_by, () =>
        this.follow(job, request, stored),
      );
    await this.pipelines.clearFailures(mirrorKey(name), [SOURCE]);
    return { mirror: name };
  }

  private async follow(job: JobRun, request: MirrorRequest, stored: StoredMirror): Promise<object> {
    const { mirror: name, triggered = false } = request;
    const continuous = triggered && stored.declaration.trigger?.continuous === true;
    const landed = new Map<string, Counts>();
    let progress = await this.mirrors.progress(name);
    let faults: MirrorFaults | undefined;
    const movedOn = new Set<string>();
    const run: MirrorRun = {
      job,
      continuous,
      commitMessage: request.commit_message,
      saved: progress,
      mustStop: this.stopper(request, stored, { continuous }),
      landed: (table, counts) => landed.set(table, addCounts(landed.get(table) ?? NO_COUNTS, counts)),
      save: async (latest) => {
        const found = faultsOf(job, latest);
        // Not a table that has failed since: its review is this run's own.
        const moved = [...landed.keys()].filter(
          (table) => !movedOn.has(table) && !latest.tables[table]?.error,
        );
        if (moved.length > 0) await this.reviews.outdate(mirrorKey(name), moved);
        for (const table of moved) movedOn.add(table);
        if (!faults) await this.pipelines.clearFailures(mirrorKey(name), [SOURCE]);
        if (!isDeepStrictEqual(found, faults))
          await this.jobs.write(this.database, job.id, 'faults', (faults = found));
        if (!isDeepStrictEqual(latest, progress)) await this.mirrors.saveProgress(name, (progress = latest));
      },
    };
    await runMirror(this.ctx, stored.declaration, run).catch(async (error: unknown) => {
      job.signal.throwIfAborted();
      const isKnown = error instanceof VarveError;
      await this.pipelines.noteFailure(mirrorKey(name), SOURCE, job.id, isKnown ? error.code : 'internal');
      // The trigger tries again, with longer pauses than a job's.
      throw isKnown && triggered
        ? new VarveError(error.code, error.message, { context: error.context, retryable: false })
        : error;
    });
    return resultOf(name, progress, landed);
  }

  private stopper(
    { mirror, triggered }: MirrorRequest,
    { revision }: StoredMirror,
    { continuous }: { continuous: boolean },
  ): MirrorRun['mustStop'] {
    const sliceEnd = performance.now() + Math.min(SLICE_MS, this.settings.jobs.timeoutMs / 2);
    let checkedAt = performance.now();
    return async () => {
      if (continuous && this.closing) return 'now';
      if (performance.now() - checkedAt < CHECK_MS) return undefined;
      checkedAt = performance.now();
      const current = await this.mirrors.find(mirror);
      if (current?.revision !== revision || (current.paused && triggered)) return 'now';
      if (!continuous) return undefined;
      const { jobs: waiting } = await this.jobs.list({
        status: ['queued'],
        tableKey: mirrorKey(mirror),
        limit: 1,
      });
      return waiting.length > 0 || checkedAt > sliceEnd ? 'after copies' : undefined;
    };
  }
}

function faultsOf(job: JobRun, { tables }: MirrorProgress): MirrorFaults {
  const errors = Object.entries(tables).flatMap(([name, { error }]) =>
    error ? [[name, failureOf(error)] as const] : [],
  );
  return { errors: Object.fromEntries(errors), warnings: [...job.warnings] };
}

/** Throws the first table's failure, with every table's report beside it. */
function resultOf(mirror: string, progress: MirrorProgress, landed: ReadonlyMap<string, Counts>): object {
  const all = Object.entries(progress.tables);
  const tables = all.map(([name, { target, state, error }]) => ({
    name,
    target,
    state,
    counts: landed.get(name) ?? NO_COUNTS,
    ...(error && { error: failureOf(error) }),
  }));
  const [name, { error } = { error: undefined }] = all.find(([, table]) => table.error) ?? [];
  if (error)
    throw new VarveError(error.code, `Table "${name}": ${error.message}`, {
      context: { ...error.context, table: name ?? null, tables },
      retryable: false,
    });
  return {
    mirror,
    committed: landed.size > 0,
    counts: [...landed.values()].reduce(addCounts, NO_COUNTS),
    tables,
  };
}
