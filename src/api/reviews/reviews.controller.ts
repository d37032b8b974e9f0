import { Controller, Get, HttpCode, Param, Post, Query } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { DEMO_JOBS } from '../demo/names.js';
import { validate } from '../dto/validate.js';
import { Operation, OptionalBody, PathParameter, Replies } from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import { JobReply } from '../jobs/job.dto.js';
import { StartsJob } from '../jobs/job-route.js';
import { ApproveDto, RejectDto, ReviewsQuery, ReviewsReply } from './reviews.dto.js';
import { ReviewsService } from './reviews.service.js';

function JobParameter(example: string): MethodDecorator {
  return PathParameter('id', 'A dry run, or a job or run that a guard stopped.', example);
}

@ApiTags('Reviews')
@Controller('v1')
export class ReviewsController {
  constructor(private readonly service: ReviewsService) {}

  @Get('reviews')
  @Operation('listReviews', 'List what waits for review', 'Dry runs, tripped guards and stopped flows.')
  @Replies(200, 'One page.', ReviewsReply)
  list(@Query() query: ReviewsQuery) {
    return this.service.list(query);
  }

  @Post('jobs/:id/approve')
  @Operation(
    'approveJob',
    'Commit the rows that a job showed',
    "Guards are waived, and the source is not read again. The new job fails with `preview_stale` if the target's rows that were read have changed. Approving twice gives the same job.",
  )
  @JobParameter(DEMO_JOBS.toApprove)
  @OptionalBody(ApproveDto, 'As it was shown')
  @StartsJob()
  approve(@Param('id') id: string, @Reply() response: Response) {
    return this.service.approve(id, validate(ApproveDto, response.req.body ?? {}, 'body'), response);
  }

  @Post('jobs/:id/reject')
  @HttpCode(200)
  @Operation(
    'rejectJob',
    'Turn down the rows that a job showed',
    'They can no longer be approved. A flow that a guard stopped moves past that batch.',
  )
  @JobParameter(DEMO_JOBS.toReject)
  @OptionalBody(RejectDto, 'All that it showed')
  @Replies(200, 'The job that showed the rows.', JobReply)
  reject(@Param('id') id: string, @Reply() response: Response) {
    return this.service.reject(id, validate(RejectDto, response.req.body ?? {}, 'body'));
  }
}
