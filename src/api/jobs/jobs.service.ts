import { Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { VarveError } from '../../common/errors.js';
import {
  ENGINE,
  type EngineContext,
  openSavedChanges,
  openJobRejects,
  openKeptRows,
  ROW_SETS,
} from '../../engine/index.js';
import { Housekeeping } from '../../jobs/housekeeping.js';
import type { Job } from '../../jobs/job.js';
import { JobStore } from '../../jobs/job-store.js';
import { JobQueue } from '../../jobs/queue/job-queue.js';
import { JobWaiter } from '../../jobs/queue/job-waiter.js';
import { invalidField } from '../dto/validate.js';
import { clientGone, preferredWait } from '../http/exchange.js';
import { paging } from '../http/page-token.js';
import { type OpenedRows, RowReplies } from '../http/row-replies.js';
import {
  type JobReply,
  JobRowsQuery,
  JobsQuery,
  type JobsReply,
  type LogsReply,
  toJobReply,
} from './job.dto.js';
import { ReviewStore } from '../../jobs/review-store.js';
import { chosenReviews } from './chosen-reviews.js';

const DEFAULT_PAGE_JOBS = 100;
const MAX_PAGE_JOBS = 1000;

@Injectable()
export class JobsService {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly store: JobStore,
    private readonly queue: JobQueue,
    private readonly waiter: JobWaiter,
    private readonly housekeeping: Housekeeping,
    private readonly replies: RowReplies,
    private readonly reviews: ReviewStore,
  ) {}

  async list(given: JobsQuery): Promise<JobsReply> {
    const pages = paging(JobsQuery, 'jobs', given);
    const { status, kind, target, limit = DEFAULT_PAGE_JOBS } = pages.query;
    const { jobs, next } = await this.store.list({
      status,
      kind,
      tableKey: target === undefined ? undefined : (await this.ctx.tables.resolve(target)).key,
      named: await this.store.visibleNames(),
      before: pages.cursor?.position,
      limit: Math.min(MAX_PAGE_JOBS, limit),
    });
    return {
      jobs: jobs.map(toJobReply),
      next_page_token: next === undefined ? null : pages.tokenAt({ position: next }),
    };
  }

  get(id: string, response: Response): Promise<JobReply> {
    return this.afterWaiting(async () => this.store.complete(await this.store.visibleRow(id)), response);
  }

  async cancel(id: string, response: Response): Promise<JobReply> {
    await this.store.requireControl(id);
    return this.afterWaiting(() => this.queue.cancel(id), response);
  }

  async delete(id: string): Promise<void> {
    await this.store.requireControl(id);
    return this.housekeeping.deleteJob(id);
  }

  async logs(id: string): Promise<LogsReply> {
    await this.store.visibleRow(id);
    return { logs: (await this.store.read(id, 'logs')) ?? [] };
  }

  async rows(id: string, given: JobRowsQuery, response: Response): Promise<void> {
    const job = await this.store.complete(await this.store.visibleRow(id));
    const pages = paging(JobRowsQuery, `job ${id}`, given);
    const shown = chosenReviews(await this.reviews.ofJob(id), pages.query.flow);
    if (!job.done && shown.length === 0)
      throw new VarveError('job_not_ended', `The job is ${job.status}. Its rows come when it has ended.`);
    if (shown.length > 1)
      throw invalidField('flow', `is required: one of ${shown.map(({ flow }) => flow).join(', ')}.`);
    return this.replies.paged(response, pages, (signal) =>
      this.openRows(job, shown[0]?.id ?? id, pages.query.set, signal),
    );
  }

  private async openRows(
    job: Job,
    shown: string,
    set: JobRowsQuery['set'],
    signal: AbortSignal,
  ): Promise<OpenedRows> {
    if (job.kind !== 'changelog' && job.kind !== 'diff') {
      if (!set) throw invalidField('set', `is required: one of ${ROW_SETS.join(', ')}, rejected.`);
      if (set === 'rejected') return { rows: await openJobRejects(this.ctx, job, shown, signal) };
      return { rows: await openKeptRows(this.ctx, shown, set, signal) };
    }
    if (set) throw invalidField('set', `does not apply to a ${job.kind} job.`);
    if (!job.result) throw new VarveError('not_found', `The job ended as ${job.status}, so it has no rows.`);
    const rows = await openSavedChanges(this.ctx, job.id, signal);
    if (job.kind === 'diff') return { rows, members: { schema_changes: job.result.schema_changes } };
    const { from, to, attribution } = job.result as Record<'from' | 'to' | 'attribution', string | null>;
    return { rows, members: { from, to, attribution }, headers: { 'Varve-From': from, 'Varve-To': to } };
  }

  private async afterWaiting(find: () => Promise<Job>, response: Response): Promise<JobReply> {
    const seconds = preferredWait(response.req);
    return toJobReply(await this.waiter.wait(await find(), seconds, clientGone(response)));
  }
}
