import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { mapConcurrently } from '../../common/collections.js';
import { must } from '../../common/errors.js';
import { LOGGER, type Logger } from '../../config/logger.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import { ENGINE, type EngineContext, type Flow, flowStandings } from '../../engine/index.js';
import { JobQueue } from '../queue/job-queue.js';
import { Repeater } from '../repeater.js';
import { runRequest, type RunRequest } from './pipeline-runs.js';
import { type ClaimedPipeline, type FlowFailure, MAX_CLAIMS, PipelineStore } from './pipeline-store.js';
import { nextTick } from './trigger.js';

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

/** Fires triggers, on any number of replicas. A tick that finds nothing to do starts no job. */
@Injectable()
export class PipelineScheduler implements OnApplicationBootstrap, OnModuleDestroy {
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
    await mapConcurrently(claimed, PARALLEL_PIPELINES, (due) =>
      this.fire(due).catch((err: unknown) =>
        this.logger.warn({ err, pipeline: due.declaration.name }, 'Could not start a pipeline'),
      ),
    );
    if (claimed.length === MAX_CLAIMS && claimed.some(isTick)) this.nudge();
  }

  private async fire(pipeline: ClaimedPipeline): Promise<void> {
    const { declaration, next_tick, now } = pipeline;
    const ticks = isTick(pipeline);
    const failures = await this.store.failures(declaration.name);
    const standings = await flowStandings(
      this.ctx,
      declaration,
      flowsDue(declaration.flows, failures, ticks, now),
    );
    // A flow that failed runs even without lag, which clears its error.
    const flows = standings
      .filter(({ flow, lag }) => lag !== 0 || failures.some((failure) => failure.flow === flow.name))
      .map(({ flow }) => flow.name);
    if (flows.length > 0) {
      const request: RunRequest = { ...runRequest(declaration), flows, triggered: true };
      const table = await this.ctx.tables.resolve(declaration.target);
      const job = await this.queue.submit({ kind: 'pipeline', table, request });
      await this.store.noteRun(declaration.name, job.id);
    }
    const next = ticks ? nextTick(must(declaration.trigger), now) : next_tick;
    await this.store.release(pipeline, next);
    const wait = (next?.getTime() ?? Infinity) - now.getTime();
    if (ticks && wait <= 2 * POLL_MS) setTimeout(() => this.nudge(), wait).unref();
  }
}
