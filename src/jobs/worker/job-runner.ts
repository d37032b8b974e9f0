import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { backOff, backOffMs } from '../../common/back-off.js';
import { mapConcurrently } from '../../common/collections.js';
import { hasCode, messageOf, must, VarveError } from '../../common/errors.js';
import type { JsonObject } from '../../common/json.js';
import { LOGGER, type Logger } from '../../config/logger.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import {
  countIndependent,
  detachedRun,
  ENGINE,
  type EngineContext,
  fenceOff,
  type JobRun,
  runGroup,
  settleOutcome,
  UnansweredCommit,
} from '../../engine/index.js';
import { cancellation, failedWith, type JobOptions, type Outcome } from '../job.js';
import { type JobRow, JobStore } from '../job-store.js';
import { Metrics } from '../metrics.js';
import { InlineRows } from '../queue/inline-rows.js';
import { JobEndings } from '../queue/job-endings.js';
import { JobHandlers } from './job-handlers.js';
import { Handover, JobLeases } from './job-leases.js';
import type { RunningJob } from './running-job.js';
import { Callers } from '../callers.js';
import { ReviewStore } from '../review-store.js';

// A job that keeps killing its worker must not take every replica down for good.
const MAX_INTERRUPTIONS = 20;
const BETWEEN_ATTEMPTS = { firstMs: 600, maxMs: 30_000 };

function succeededWith(job: RunningJob, result: object): Outcome {
  return { status: 'succeeded', result: { warnings: [...job.warnings], ...(result as JsonObject) } };
}

/** The pipeline or mirror that the job runs, as `PipelineStore` knows it. */
function pipelineOf({ kind, table_key }: JobRow, request: JobOptions | undefined): string | null {
  return kind === 'mirror' ? table_key : ((request as { pipeline?: string } | undefined)?.pipeline ?? null);
}

interface Started {
  readonly job: RunningJob;
  readonly request: JobOptions | null;
}

/** The first jobs that can go into one commit. One that was stopped, or may be in an earlier commit, runs alone. */
function sharingJobs(turn: readonly Started[]): readonly Started[] {
  if (turn.length === 1) return turn;
  const odd = turn.findIndex(({ job, request }) => !request || job.signal.aborted || job.base !== undefined);
  const fresh = odd < 0 ? turn : turn.slice(0, odd);
  return fresh.slice(0, countIndependent(fresh.map(({ request }) => must(request))));
}

/** Takes claimed jobs to their end, or hands them over. */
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
    private readonly reviews: ReviewStore,
    private readonly callers: Callers,
  ) {}

  /**
   * Takes jobs of one table, in order. If this throws, as when the database is away, their leases run out and they are
   * taken up again.
   */
  async run(jobs: readonly RunningJob[]): Promise<void> {
    const turns = [await mapConcurrently(jobs, 1, async (job) => ({ job, request: await this.begin(job) }))];
    for (let turn = turns.shift(); turn; turn = turns.shift()) {
      const { job } = must(turn[0]);
      const outcomes = await this.callers.actAs(job.claim.actor, () =>
        this.withTimeLimit(job, () => this.outcomesOf(turn)).finally(() => this.store.noteNamed(job.claim)),
      );
      if (outcomes instanceof Handover) return this.handOver([...turn, ...turns.flat()], outcomes);
      const rest = turn.slice(outcomes.length);
      if ((await this.end(turn, outcomes)) < outcomes.length)
        return this.handOver(
          [...rest, ...turns.flat()],
          new Handover('Another worker has taken over the job before it.'),
        );
      // A group that came to nothing is halved, until the job that is at fault runs alone.
      const half = outcomes.length === 0 ? Math.ceil(rest.length / 2) : rest.length;
      turns.unshift(...[rest.slice(0, half), rest.slice(half)].filter((part) => part.length > 0));
    }
  }

  /** For as many of the first jobs as have ended. */
  private async outcomesOf(turn: readonly Started[]): Promise<Outcome[] | Handover> {
    const sharing = sharingJobs(turn);
    if (sharing.length > 1) return this.groupOutcomes(sharing);
    const { job, request } = must(turn[0]);
    const outcome = await this.outcomeOf(job, request);
    return outcome instanceof Handover ? outcome : [outcome];
  }

  /** Whatever goes wrong, each job can still run alone: it then finds the group's commit if that has landed. */
  private async groupOutcomes(members: readonly Started[]): Promise<Outcome[]> {
    const jobs = members.map(({ job }) => job);
    const first = must(jobs[0]);
    const group: JobRun = {
      ...detachedRun({
        id: first.id,
        startedAt: first.startedAt,
        signal: AbortSignal.any(jobs.map(({ signal }) => signal)),
      }),
      rememberBase: async (base) => {
        await this.leases.rememberBase(
          jobs.map(({ claim }) => claim),
          base,
        );
        for (const job of jobs) job.base = job.inheritedBase = base;
      },
    };
    const requests = new Map(members.map(({ job, request }) => [job.id, must(request)]));
    const results = await runGroup(this.ctx, group, first.claim.kind, requests).catch((error: unknown) => {
      for (const job of jobs) job.log('Could not share a commit', { cause: messageOf(error) });
      return [];
    });
    return results.map((result, index) => {
      const job = must(jobs[index]);
      job.note(`Ran in a group of ${jobs.length} jobs.`);
      return succeededWith(job, result);
    });
  }

  private async handOver(turn: readonly Started[], reason: Handover): Promise<void> {
    for (const { job } of turn) {
      job.note(`Stopped, to go on with another worker. ${reason.message}`);
      await this.leases.save(job.claim, job.takeStanding(), { release: true });
    }
  }

  /** Gives how many of the jobs were still this worker's. */
  private async end(turn: readonly Started[], outcomes: readonly Outcome[]): Promise<number> {
    if (outcomes.length === 0) return 0;
    const endings = outcomes.map((outcome, index) => {
      const { job, request } = must(turn[index]);
      job.note(outcome.status === 'succeeded' ? 'Succeeded.' : `Ended as ${outcome.error.code}.`);
      return { id: job.id, lease: job.claim.lease, request, outcome, ...job.takeStanding() };
    });
    const deadline = performance.now() + this.leases.leaseMs;
    for (;;) {
      try {
        return await this.endings.end(endings);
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
    job.proposed = async (proposed) => {
      await this.store.noteNamed(job.claim);
      await this.reviews.add(id, pipelineOf(job.claim, request), proposed);
    };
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
      // What a mirror has shown may be under review already, and positions keep it from landing twice.
      if (job.attempts > 1 && job.claim.kind !== 'mirror') await this.reviews.forget(job.id);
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
    if (job.base === undefined || (job.attempts === 1 && !job.inheritedBase)) return failedWith(error);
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
