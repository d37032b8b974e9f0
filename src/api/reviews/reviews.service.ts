import { randomUUID } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { ignoring, must, VarveError } from '../../common/errors.js';
import { formatInstant } from '../../common/time.js';
import { ENGINE, type EngineContext, stale } from '../../engine/index.js';
import { Database, type Sql } from '../../jobs/database/database.js';
import type { Job } from '../../jobs/job.js';
import { type JobRow, JobStore } from '../../jobs/job-store.js';
import { mirrorKey } from '../../jobs/pipelines/pipeline-store.js';
import { JobQueue, type NewJob } from '../../jobs/queue/job-queue.js';
import type { DecisionRequest } from '../../jobs/pipelines/decision-jobs.js';
import { type Review, ReviewStore } from '../../jobs/review-store.js';
import { currentActor, requireRight } from '../../storage/caller.js';
import { preferredWait } from '../http/exchange.js';
import { paging } from '../http/page-token.js';
import { type JobReply, toJobReply } from '../jobs/job.dto.js';
import { JobSubmissions } from '../jobs/job-submissions.js';
import { chosenReviews } from '../jobs/chosen-reviews.js';
import {
  type ApproveDto,
  type RejectDto,
  type ReviewReply,
  ReviewsQuery,
  type ReviewsReply,
} from './reviews.dto.js';

const DEFAULT_PAGE = 100;
const MAX_PAGE = 1000;

/** Another decision came between reading a review and deciding it. Thrown, so that the transaction is rolled back. */
class Overtaken extends Error {}

function toReply(review: Review): ReviewReply {
  const { job_id, kind, target, pipeline, flow, reason, detail, counts, snapshot_id, status, actor } = review;
  return {
    ...{ job_id, kind, target, pipeline: pipeline?.replace(mirrorKey(''), '') ?? null, flow, reason, detail },
    ...{ counts, snapshot_id, status, actor, created_at: formatInstant(review.created_at) },
    decided_by: review.is_open ? null : review.decided_by,
    approval_job_id: review.approval_job_id,
  };
}

/** It takes its turn where the job that showed the rows did, and so never runs beside a pipeline's or mirror's run. */
function decisionJob(
  kind: 'approve' | 'reject',
  shown: JobRow,
  reviews: readonly Review[],
  options: ApproveDto,
): NewJob {
  const { flow, ...rest } = options;
  const request: DecisionRequest = {
    ...rest,
    preview: shown.id,
    pipeline: reviews[0]?.pipeline ?? undefined,
    batches: reviews.map((review) => ({ id: review.id, flow: review.flow ?? undefined })),
  };
  return { id: randomUUID(), kind, table: { reference: shown.target, key: shown.table_key }, request };
}

@Injectable()
export class ReviewsService {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly database: Database,
    private readonly jobs: JobStore,
    private readonly reviews: ReviewStore,
    private readonly queue: JobQueue,
    private readonly submissions: JobSubmissions,
  ) {}

  async list(given: ReviewsQuery): Promise<ReviewsReply> {
    const pages = paging(ReviewsQuery, 'reviews', given);
    const { job, target, status = job === undefined ? ['waiting' as const] : undefined } = pages.query;
    const limit = Math.min(MAX_PAGE, pages.query.limit ?? DEFAULT_PAGE);
    const found = await this.reviews.list({
      status,
      jobId: job === undefined ? undefined : (await this.jobs.visibleRow(job)).id,
      tableKey: target === undefined ? undefined : (await this.ctx.tables.resolve(target)).key,
      before: pages.cursor?.position,
      limit: limit + 1,
    });
    const last = found.length > limit ? found[limit - 1] : undefined;
    return {
      reviews: found.slice(0, limit).map(toReply),
      next_page_token: last ? pages.tokenAt({ position: Number(last.position) }) : null,
    };
  }

  async approve(id: string, body: ApproveDto, response: Response): Promise<JobReply> {
    const seconds = preferredWait(response.req);
    this.submissions.checkNotify(body);
    const job = await this.deciding(id, body.flow, async (shown, chosen) => {
      const open = chosen.filter(({ is_open }) => is_open);
      if (open.length === 0) return this.earlierApproval(chosen);
      const approval = decisionJob('approve', shown, open, body);
      return this.queue.submit({
        ...approval,
        alongside: (sql) => this.decide(sql, open, must(approval.id)),
      });
    });
    return this.submissions.answer(job, seconds, response);
  }

  reject(id: string, body: RejectDto): Promise<JobReply> {
    return this.deciding(id, body.flow, async (shown, chosen) => {
      const open = chosen.filter(({ is_open }) => is_open);
      if (open.length === 0 && chosen.every(({ status }) => status === 'approved'))
        throw new VarveError(
          'not_reviewable',
          'It has been approved already. To undo its commit, restore the table.',
        );
      const stopped = open.filter(({ flow, reason }) => flow !== null && reason === 'guard_tripped');
      const alongside = (sql: Sql): Promise<void> => this.decide(sql, open, null);
      if (stopped.length === 0) await this.database.transaction(alongside);
      else
        await this.submissions.outcome(
          await this.queue.submit({ ...decisionJob('reject', shown, stopped, {}), alongside }),
        );
      return toJobReply(await this.jobs.complete(shown));
    });
  }

  /** A decision needs the right to see the job and to write the tables. One that is overtaken looks again. */
  private async deciding<T>(
    id: string,
    flow: string | undefined,
    decide: (shown: JobRow, chosen: readonly Review[]) => Promise<T>,
  ): Promise<T> {
    for (;;) {
      const shown = await this.jobs.visibleRow(id);
      const chosen = chosenReviews(await this.reviews.ofJob(id), flow);
      if (chosen.length === 0) throw this.nothingShown(shown);
      for (const { table_key, target } of chosen) requireRight('write', 'table', table_key, target);
      try {
        return await decide(shown, chosen);
      } catch (error) {
        if (!(error instanceof Overtaken)) throw error;
      }
    }
  }

  private async decide(sql: Sql, reviews: readonly Review[], approvalJobId: string | null): Promise<void> {
    for (const review of reviews) {
      if (!(await this.reviews.decide(sql, review, currentActor(), approvalJobId))) throw new Overtaken();
    }
  }

  private async earlierApproval(chosen: readonly Review[]): Promise<Job> {
    const id = chosen.findLast(({ approval_job_id }) => approval_job_id !== null)?.approval_job_id;
    const job = id && (await this.jobs.get(id).catch(ignoring('job_not_found')));
    if (job) return job;
    if (chosen.some(({ status }) => status === 'stale')) throw stale('The target or its flow has moved on.');
    const fate = id ? `approved, and committed by the job ${id}, which has been deleted` : 'rejected';
    throw new VarveError('not_reviewable', `It was ${fate}. To make such a change, send the job again.`);
  }

  private nothingShown({ ended_at, status }: JobRow): VarveError {
    return ended_at
      ? new VarveError(
          'not_reviewable',
          'The job has no rows that wait for a decision. Only a dry run that changes a table, or a job or run that a guard stopped, has.',
        )
      : new VarveError('job_not_ended', `The job is ${status}. It can be reviewed once it has ended.`);
  }
}
