import { Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { type MergeRequest, resolveMerge } from '../../engine/index.js';
import { invalidFields } from '../dto/validate.js';
import type { JobReply } from '../jobs/job.dto.js';
import { JobSubmissions } from '../jobs/job-submissions.js';
import { flattenOptions } from './flatten-options.js';
import type { ApplyDto, UpsertDto } from './upsert.dto.js';

const REQUIRED = [
  { field: 'change_tracking_mode', message: 'is required: current_only or track_history.' },
  { field: 'business_keys', message: 'is required: the columns that identify a row.' },
] as const;

@Injectable()
export class UpsertService {
  constructor(private readonly submissions: JobSubmissions) {}

  upsert(body: UpsertDto, response: Response): Promise<JobReply> {
    const request = flattenOptions(body);
    const missing = REQUIRED.filter(({ field }) => request[field] === undefined);
    if (missing.length > 0) throw invalidFields(missing);
    return this.submit('upsert', request, response);
  }

  apply(body: ApplyDto, response: Response): Promise<JobReply> {
    return this.submit('apply', flattenOptions(body), response);
  }

  private submit(kind: 'upsert' | 'apply', request: MergeRequest, response: Response): Promise<JobReply> {
    const check = (): void => void resolveMerge(kind, request);
    return this.submissions.submit({ kind, table: request.target, request, check }, response);
  }
}
