import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { backOff, backOffMs } from '../../common/back-off.js';
import { hasCode, messageOf, VarveError } from '../../common/errors.js';
import type { JsonObject } from '../../common/json.js';
import { LOGGER, type Logger } from '../../config/logger.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import { ENGINE, type EngineContext, fenceOff, settleOutcome, UnansweredCommit } from '../../engine/index.js';
import { cancellation, failedWith, type JobOptions, type Outcome } from '../job.js';
import { JobStore } from '../job-store.js';
import { Metrics } from '../metrics.js';
import { InlineRows } from '../queue/inline-rows.js';
import { JobEndings } from '../queue/job-endings.js';
import { JobHandlers } from './job-handlers.js';
import { Handover, JobLeases } from './job-leases.js';
import type { RunningJob } from './running-job.js';

// A job that keeps killing its worker must not take every replica down for good.
const MAX_INTERRUPTIONS = 20;
const BETWEEN_ATTEMPTS = { firstMs: 600, maxMs: 30_000 };

function succeededWith(job: RunningJob, result: object): Outcome {
  return { status: 'succeeded', result: { warnings: [...job.warnings], ...(result as JsonObject) } };
}

/** Takes one claimed job to its end, or hands it over. */
@Injectable()
export class JobRunner {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly handlers: JobHandlers,
    private readonly store: JobStore,
    private readonly inlineRows: InlineRows,
    private readonly leases: JobLeases,
    private readonly endings: JobEndings,
    private readonly metrics: Metrics,
  ) {}

  /** If this throws, as when the database is away, the lease runs out and the job is taken up again. */
  async run(job: RunningJob): Promise<void> {
    const { id, lease } = job.claim;
    const request = await this.begin(job);
    const outcome = await this.withTimeLimit(job, () => this.outcomeOf(job, request));
    if (outcome instanceof Handover) {
      job.note(`Stopped, to go on with another worker. ${outcome.message}`);
      return this.leases.save(job.claim, job.takeStanding(), true);
    }
    job.note(outcome.status === 'succeeded' ? 'Succeeded.' : `Ended as ${outcome.error.code}.`);
    const ending = { id, lease, request, outcome, ...job.takeStanding() };
    const deadline = performance.now() + this.leases.leaseMs;
    for (;;) {
      try {
        return void (await this.endings.end(ending));
      } catch (error) {
        if (!hasCode(error, 'storage_unavailable') || performance.now() > deadline) throw error;
        await backOff(1, BETWEEN_ATTEMPTS);
      }
    }
  }

  private async begin(job: RunningJob): Promise<JobOptions | null> {
    const { id, attempts, interruptions, cancel_requested } = job.claim;
    const request = await this.store.read(id, 'request');
    job.verbose = request?.verbose ?? false;
    if (attempts > 1) {
      job.resumeLogs((await this.store.read(id, 'logs')) ?? []);
      this.metrics.takeovers.inc();
    }
    job.note(attempts > 1 ? 'Taken over from a worker that stopped.' : 'Started.');
    if (cancel_requested) job.stop(cancellation());
    if (interruptions >= MAX_INTERRUPTIONS) {
      const detail = `The job's worker died ${interruptions} times. It may need more memory than the worker has: lower VARVE_MEMORY_LIMIT, or send smaller batches.`;
      job.stop(new VarveError('engine_unavailable', detail, { retryable: false }));
    }
    return request ?? null;
  }

  private async withTimeLimit<T>(job: RunningJob, work: () => Promise<T>): Promise<T> {
    const { timeoutMs } = this.settings.jobs;
    const detail = `The job ran longer than ${timeoutMs / 1000} s. Split the work, or raise VARVE_JOB_TIMEOUT.`;
    const timer = setTimeout(() => job.stop(new VarveError('timed_out', detail)), timeoutMs);
    return work().finally(() => clearTimeout(timer));
  }

  private async outcomeOf(job: RunningJob, request: JobOptions | null): Promise<Outcome | Handover> {
    let unanswered: UnansweredCommit | undefined;
    for (let failures = 1; ; failures++) {
      const error = await this.attempt(job, request);
      if (!(error instanceof VarveError) || error instanceof Handover) return error;
      if (error instanceof UnansweredCommit) unanswered = error;
      const worthRetrying = error.retryable || error === unanswered;
      // A commit that is not in the table yet may still land, whatever the later attempts failed of.
      if (!worthRetrying || failures >= this.settings.jobs.attempts)
        return this.giveUp(job, unanswered ?? error);
      const wait = backOffMs(failures, BETWEEN_ATTEMPTS);
      job.note(`Attempt ${job.attempts} failed; trying again in ${wait} ms. ${error.message}`, {
        code: error.code,
      });
      this.metrics.retries.inc({ code: error.code });
      await sleep(wait, undefined, { signal: job.signal }).catch(() => undefined);
      job.attempts++;
    }
  }

  private async attempt(job: RunningJob, request: JobOptions | null): Promise<Outcome | VarveError> {
    try {
      job.signal.throwIfAborted();
      if (!request)
        throw new VarveError('state_lost', "The job's request is no longer stored. Send it again.");
      const whole = await this.inlineRows.attach(job.id, request);
      return succeededWith(job, await this.handlers.run(job.claim.kind, job, whole));
    } catch (error) {
      const reason: unknown = job.signal.reason;
      // Whatever else went wrong while it was being stopped, a doubt about its commit must not be hidden.
      if (
        reason instanceof Handover ||
        (reason instanceof VarveError && !hasCode(error, 'outcome_unknown'))
      ) {
        return reason;
      }
      if (error instanceof VarveError && error.code !== 'internal') return error;
      this.logger.error({ err: error, job_id: job.id }, 'A job failed unexpectedly');
      return new VarveError(
        'internal',
        `Varve failed unexpectedly. Its log has the cause, under job ${job.id}.`,
      );
    }
  }

  /** An attempt settles its own commit before it throws, but may not get as far as an earlier attempt's. */
  private async giveUp(job: RunningJob, error: VarveError): Promise<Outcome> {
    if (job.base === undefined || job.attempts === 1) return failedWith(error);
    try {
      const { target } = job.claim;
      if (job.inheritedBase) await fenceOff(this.ctx, job, target, job.inheritedBase);
      const result = await settleOutcome(this.ctx, job, target);
      return result ? succeededWith(job, result) : failedWith(error);
    } catch (cause) {
      if (error instanceof UnansweredCommit) return failedWith(error);
      const detail = `${error.message} An earlier attempt may have committed, which could not be checked: ${messageOf(cause)} Look for this job's id in the table's snapshots before you send it again.`;
      return failedWith(new VarveError('outcome_unknown', detail));
    }
  }
}
