import { Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { formatTimestamp } from '../../common/time.js';
import { describeSchema } from '../../common/type-names.js';
import {
  authorshipOf,
  checkSavingJob,
  type DiffOptions,
  ENGINE,
  type EngineContext,
  jobsOf,
  openDiff,
  readTimeline,
  summarizeDiff,
} from '../../engine/index.js';
import { paging } from '../http/page-token.js';
import { DEFAULT_PAGE_ROWS, RowReplies } from '../http/row-replies.js';
import type { JobReply } from '../jobs/job.dto.js';
import { JobSubmissions } from '../jobs/job-submissions.js';
import {
  type DiffJobDto,
  DiffQuery,
  type DiffSummaryReply,
  TimelineQuery,
  type TimelineReply,
} from './compare.dto.js';

@Injectable()
export class CompareService {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly replies: RowReplies,
    private readonly submissions: JobSubmissions,
  ) {}

  diff(table: string, given: DiffQuery, response: Response): Promise<void> {
    const pages = paging(DiffQuery, `diff ${table}`, given);
    const { limit, format, spreadsheet, ...options } = pages.query;
    return this.replies.paged(response, pages, async (signal, pinned) => {
      const { rows, pin, report } = await openDiff(this.ctx, { ...options, table }, signal, pinned);
      return {
        rows,
        pin,
        members: report,
        headers: { 'Varve-From': report.snapshot_id, 'Varve-To': report.with_snapshot_id },
      };
    });
  }

  summarize(table: string, options: DiffOptions, response: Response): Promise<DiffSummaryReply> {
    return this.replies.admit(response, (signal) => summarizeDiff(this.ctx, { ...options, table }, signal));
  }

  submit(request: DiffJobDto, response: Response): Promise<JobReply> {
    const check = async (): Promise<void> => {
      await this.ctx.tables.resolve(request.with);
      await checkSavingJob(this.ctx, request);
    };
    return this.submissions.submit({ kind: 'diff', table: request.table, request, check }, response);
  }

  async timeline(table: string, given: TimelineQuery, response: Response): Promise<TimelineReply> {
    const pages = paging(TimelineQuery, `timeline ${table}`, given);
    const { limit = DEFAULT_PAGE_ROWS, ...options } = pages.query;
    const page = { offset: pages.cursor?.position ?? 0, limit, pin: pages.cursor?.pin };
    const { events, schema, isHistory, since, hasMore, pin } = await this.replies.admit(response, (signal) =>
      readTimeline(this.ctx, { ...options, table }, page, signal),
    );
    return {
      events: events.map(({ commit, ...event }) => {
        const [job = null, another] = jobsOf(commit);
        return {
          snapshot_id: commit.id,
          timestamp: formatTimestamp(commit.timestamp),
          job_id: another === undefined ? job : null,
          ...authorshipOf(commit.annotations),
          ...event,
        };
      }),
      schema: describeSchema(schema),
      history: isHistory,
      since,
      next_page_token: hasMore ? pages.tokenAt({ position: page.offset + limit, pin }) : null,
    };
  }
}
