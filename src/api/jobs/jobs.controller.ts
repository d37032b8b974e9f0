import { Controller, Delete, Get, HttpCode, Param, Post, Query, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { DEMO_JOBS } from '../demo/names.js';
import { RowsPageReply } from '../dto/rows.dto.js';
import { Operation, PathParameter, Replies, RepliesWithRows } from '../http/api-docs.js';
import { JobReply, JobRowsQuery, JobsQuery, JobsReply, LogsReply } from './job.dto.js';
import { Reply } from '../http/exchange.js';
import { MayWait } from './job-route.js';
import { JobsService } from './jobs.service.js';

function JobParameter(example = DEMO_JOBS.reviewed): MethodDecorator {
  return PathParameter('id', "The job's id.", example);
}

@ApiTags('Jobs')
@Controller('v1/jobs')
export class JobsController {
  constructor(private readonly service: JobsService) {}

  @Get()
  @Operation('listJobs', 'List jobs')
  @Replies(200, 'One page.', JobsReply)
  list(@Query() query: JobsQuery) {
    return this.service.list(query);
  }

  @Get(':id')
  @Operation('getJob', 'Get a job, or wait for it')
  @JobParameter()
  @MayWait()
  @Replies(200, 'The job, in any state.', JobReply)
  get(@Param('id') id: string, @Reply() response: Response) {
    return this.service.get(id, response);
  }

  @Get(':id/logs')
  @Operation('getJobLogs', "Read a job's logs", 'With `verbose`, they hold each step and its counts.')
  @JobParameter()
  @Replies(200, 'The lines.', LogsReply)
  logs(@Param('id') id: string) {
    return this.service.logs(id);
  }

  @Get(':id/rows')
  @Operation(
    'getJobRows',
    'Read the rows that a job kept',
    'After `keep_rows`, `dry_run`, a tripped guard or a changelog job. Updated rows add `_before` and `_changed_columns`.',
  )
  @JobParameter()
  @RepliesWithRows(RowsPageReply)
  rows(@Param('id') id: string, @Query() query: JobRowsQuery, @Res() response: Response) {
    return this.service.rows(id, query, response);
  }

  @Post(':id/cancel')
  @HttpCode(200)
  @Operation(
    'cancelJob',
    'Cancel a job',
    'A job whose commit has landed still succeeds. One that has ended stays as it is.',
  )
  @JobParameter()
  @MayWait()
  @Replies(200, 'The job, which may still be stopping.', JobReply)
  cancel(@Param('id') id: string, @Reply() response: Response) {
    return this.service.cancel(id, response);
  }

  @Delete(':id')
  @HttpCode(204)
  @Operation(
    'eraseJob',
    'Delete an ended job',
    'Erases its request, result, logs and kept rows. Its commit stays.',
  )
  @JobParameter(DEMO_JOBS.disposable)
  @Replies(204, 'It is gone.')
  delete(@Param('id') id: string) {
    return this.service.delete(id);
  }
}
