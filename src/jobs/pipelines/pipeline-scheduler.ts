import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { mapConcurrently } from '../../common/collections.js';
import { must } from '../../common/errors.js';
import { nowMicros } from '../../common/time.js';
import { LOGGER, type Logger } from '../../config/logger.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import {
  ENGINE,
  type EngineContext,
  type Flow,
  flowStandings,
  watchIdle,
  requireDeclaredRights,
} from '../../engine/index.js';
import { JobQueue, type NewJob } from '../queue/job-queue.js';
import { Repeater } from '../repeater.js';
import { runRequest, type RunRequest } from './pipeline-runs.js';
import {
  type AnyDeclaration,
  type ClaimedPipeline,
  type Declaration,
  type FlowFailure,
  keyOf,
  MAX_CLAIMS,
  type MirrorDeclaration,
  mirrorJob,
  PipelineStore,
} from './pipeline-store.js';
import { nextTick } from './trigger.js';
import { withRights } from '../../storage/caller.js';
import { Callers } from '../callers.js';
import type { Job } from '../job.js';

const POLL_MS = 1000;
const PARALLEL_PIPELINES = 4;

/** Otherwise only a retry is due. */
function isTick({ next_tick, now }: ClaimedPipeline): boolean {
  return must(next_tick) <= now;
}

/** A tick is for every flow that is not backing off, and a retry for its own flow. A failing backfill holds up the rest. */
function flowsDue(
  flows: readonly Flow[],
  failures: readonly FlowFailure[],
  ticks: boolean,
  now: Date,
): Flow[] {
  const due: Flow[] = [];
  let runsAll = ticks;
  for (const flow of flows) {
    const failure = failures.find((candidate) => candidate.flow === flow.name);
    const waits = failure !== undefined && failure.retry_at > now;
    if (waits && flow.once) break;
    if (failure ? !waits : runsAll) due.push(flow);
    runsAll ||= failure !== undefined && flow.once === true;
  }
  return due;
}

/** Only a run can tell whether a mirror is behind, and even an idle one lets its database free log. */
function mirrorJobDue(
  declaration: MirrorDeclaration,
  failures: readonly FlowFailure[],
  now: Date,
): NewJob | undefined {
  return failures.some(({ retry_at }) => retry_at > now)
    ? undefined
    : mirrorJob(declaration, { triggered: true });
}

/** Fires triggers, on any number of replicas. A tick that finds nothing to do starts no job. */
@Injectable()
export class PipelineScheduler implements OnApplicationBootstrap, OnModuleDestroy {
  /** By a declaration's revision: whether the pipeline still has nothing to do. */
  private readonly idle = new LRUCache<string, () => boolean>({ max: 10_000 });
  private readonly polling = new Repeater(
    () => this.fireDue(),
    (err) => this.logger.warn({ err }, 'Could not look for due pipelines'),
  );

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly store: PipelineStore,
    private readonly queue: JobQueue,
    private readonly callers: Callers,
  ) {}

  onApplicationBootstrap(): void {
    if (this.settings.role !== 'api') this.polling.start(POLL_MS);
  }

  onModuleDestroy(): Promise<void> {
    return this.polling.stop();
  }

  /** Looks now, where this process fires triggers at all. */
  nudge(): void {
    this.polling.nudge();
  }

  /** After a fault the claim runs out, and the tick is still due. */
  private async fireDue(): Promise<void> {
    const claimed = await this.store.claimDue();
    const claimedAt = performance.now();
    const nextTicks = new Map<ClaimedPipeline, Date | null>();
    await mapConcurrently(claimed, PARALLEL_PIPELINES, async (due) => {
      try {
        await this.fire(due);
        nextTicks.set(due, isTick(due) ? nextTick(must(due.declaration.trigger), due.now) : due.next_tick);
      } catch (err) {
        this.logger.warn({ err, pipeline: due.declaration.name }, 'Could not start a pipeline');
      }
    });
    if (nextTicks.size > 0) await this.store.release(nextTicks);
    const waits = [...nextTicks].flatMap(([due, next]) =>
      isTick(due) && next ? next.getTime() - due.now.getTime() : [],
    );
    const spent = performance.now() - claimedAt;
    for (const wait of new Set(waits))
      if (wait <= 2 * POLL_MS) setTimeout(() => this.nudge(), wait - spent + 1).unref();
    if (claimed.length === MAX_CLAIMS && claimed.some(isTick)) this.nudge();
  }

  private async fire(pipeline: ClaimedPipeline): Promise<void> {
    const { declaration, now } = pipeline;
    const failures = pipeline.has_failures ? await this.store.failures(keyOf(declaration)) : [];
    const due =
      'flows' in declaration
        ? await this.pipelineJob(declaration, failures, pipeline)
        : mirrorJobDue(declaration, failures, now);
    if (due) await this.store.noteRun(keyOf(declaration), (await this.submit(declaration, due)).id);
  }

  /** The run is its declarer's. It starts whatever rights they have left, so that the pipeline shows why it fails. */
  private submit(declaration: AnyDeclaration, job: NewJob): Promise<Job> {
    return this.callers.actAs(declaration.declared_by ?? null, () =>
      withRights(undefined, async () => {
        await requireDeclaredRights(this.ctx, declaration, 'write');
        return this.queue.submit(job);
      }),
    );
  }

  private async pipelineJob(
    declaration: Declaration,
    failures: readonly FlowFailure[],
    claimed: ClaimedPipeline,
  ): Promise<NewJob | undefined> {
    if (failures.length === 0 && this.idle.get(claimed.revision)?.()) return undefined;
    const since = nowMicros();
    const standings = await flowStandings(
      this.ctx,
      declaration,
      flowsDue(declaration.flows, failures, isTick(claimed), claimed.now),
    );
    // A flow that failed runs even without lag, which clears its error.
    const flows = standings
      .filter(({ flow, lag }) => lag !== 0 || failures.some((failure) => failure.flow === flow.name))
      .map(({ flow }) => flow.name);
    const isIdle = flows.length === 0 && standings.length === declaration.flows.length;
    this.idle.set(claimed.revision, isIdle ? await watchIdle(this.ctx, declaration, since) : undefined);
    if (flows.length === 0) return undefined;
    const request: RunRequest = { ...runRequest(declaration), flows, triggered: true };
    return { kind: 'pipeline', table: await this.ctx.tables.resolve(declaration.target), request };
  }
}
