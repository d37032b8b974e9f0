import { Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import {
  type ChangelogOptions,
  checkSavingJob,
  ENGINE,
  type EngineContext,
  openChangelog,
  summarizeChangelog,
} from '../../engine/index.js';
import { paging } from '../http/page-token.js';
import { RowReplies } from '../http/row-replies.js';
import type { JobReply } from '../jobs/job.dto.js';
import { JobSubmissions } from '../jobs/job-submissions.js';
import { type ChangelogJobDto, ChangelogQuery, type ChangelogSummaryReply } from './changelog.dto.js';

@Injectable()
export class ChangelogService {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly replies: RowReplies,
    private readonly submissions: JobSubmissions,
  ) {}

  read(table: string, given: ChangelogQuery, response: Response): Promise<void> {
    const pages = paging(ChangelogQuery, `changelog ${table}`, given);
    const { limit, format, spreadsheet, ...options } = pages.query;
    return this.replies.paged(response, pages, async (signal, pinned) => {
      const { rows, pin, from, to, attribution } = await openChangelog(
        this.ctx,
        { ...options, table },
        signal,
        pinned,
      );
      const headers = { 'Varve-From': from, 'Varve-To': to, 'Varve-Attribution': attribution };
      return { rows, pin, headers, members: { from, to, attribution } };
    });
  }

  summarize(table: string, options: ChangelogOptions, response: Response): Promise<ChangelogSummaryReply> {
    return this.replies.admit(response, (signal) =>
      summarizeChangelog(this.ctx, { ...options, table }, signal),
    );
  }

  submit(request: ChangelogJobDto, response: Response): Promise<JobReply> {
    const check = (): Promise<void> => checkSavingJob(this.ctx, request);
    return this.submissions.submit({ kind: 'changelog', table: request.table, request, check }, response);
  }
}
