import { Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { VarveError } from '../../common/errors.js';
import type { JobReply } from '../jobs/job.dto.js';
import type { ApproveDto, RejectDto, ReviewsQuery, ReviewsReply } from './reviews.dto.js';

@Injectable()
export class ReviewsService {
  list(_query: ReviewsQuery): Promise<ReviewsReply> {
    return Promise.resolve({ reviews: [], next_page_token: null });
  }

  approve(_id: string, _body: ApproveDto, _response: Response): Promise<JobReply> {
    throw new VarveError('unsupported_feature', 'Approvals are not built yet.');
  }

  reject(_id: string, _body: RejectDto): Promise<JobReply> {
    throw new VarveError('unsupported_feature', 'Approvals are not built yet.');
  }
}
