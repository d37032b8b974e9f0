import { Body, Controller, Delete, Get, HttpCode, Param, Post, Put, UseGuards } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { DEMO_PIPELINE } from '../demo/names.js';
import { validate } from '../dto/validate.js';
import { JsonBody, Operation, OptionalBody, Replies } from '../http/api-docs.js';
import { Reply } from '../http/exchange.js';
import { StartsJob } from '../jobs/job-route.js';
import { declarationRoutes } from './declarations.js';
import { PipelineDto, PipelineReply, PipelinesReply, ResetDto, RewindDto, RunDto } from './pipelines.dto.js';
import { PipelinesService } from './pipelines.service.js';
import { PipelineAccess } from './declaration-access.js';

const { name: DEMO_NAME, ...DEMO_DECLARATION } = DEMO_PIPELINE;
const { NameParameter, Action } = declarationRoutes('Pipeline', PipelineReply, DEMO_NAME);

@ApiTags('Pipelines')
@Controller('v1/pipelines')
@UseGuards(PipelineAccess)
export class PipelinesController {
  constructor(private readonly service: PipelinesService) {}

  @Get()
  @Operation('listPipelines', 'List pipelines')
  @Replies(200, 'The declarations.', PipelinesReply)
  list() {
    return this.service.list();
  }

  @Get(':name')
  @Operation('getPipeline', "Show a pipeline, with each flow's position, lag and last error")
  @NameParameter()
  @Replies(200, 'The pipeline.', PipelineReply)
  get(@Param('name') name: string) {
    return this.service.get(name);
  }

  @Put(':name')
  @Operation(
    'putPipeline',
    'Declare a pipeline',
    'Positions lie with the target, so a pipeline that is declared again goes on where it was.',
  )
  @NameParameter()
  @JsonBody(PipelineDto, {
    "Keep the history of a table's rows": { ...DEMO_DECLARATION, trigger: { interval: '10s' } },
    'The same, hourly, and stopped by a large delete': {
      ...DEMO_DECLARATION,
      flows: [{ ...DEMO_DECLARATION.flows[0], guards: { max_deleted: 1000 } }],
      trigger: { cron: '0 * * * *' },
    },
  })
  @Replies(200, 'It was there, and is now as declared.', PipelineReply)
  @Replies(201, 'It is new.', PipelineReply)
  put(@Param('name') name: string, @Body() body: PipelineDto, @Reply() response: Response) {
    return this.service.put(name, body, response);
  }

  @Delete(':name')
  @HttpCode(204)
  @Operation('deletePipeline', 'Delete a declaration', 'The target keeps its rows and the positions.')
  @NameParameter()
  @Replies(204, 'It is deleted.')
  delete(@Param('name') name: string) {
    return this.service.delete(name);
  }

  @Post(':name/runs')
  @Operation(
    'runPipeline',
    'Land what is available now',
    'The job commits batch by batch, and stops when every flow has caught up.',
  )
  @NameParameter()
  @OptionalBody(RunDto, 'All flows')
  @StartsJob()
  run(@Param('name') name: string, @Reply() response: Response) {
    return this.service.run(name, validate(RunDto, response.req.body ?? {}, 'body'), response);
  }

  @Action(
    'pause',
    'Stop the trigger',
    'A run that it started ends after its current batch. Runs on request still work.',
  )
  pause(@Param('name') name: string) {
    return this.service.setPaused(name, true);
  }

  @Action('resume', 'Start the trigger again', 'Failing flows are tried again at once.')
  resume(@Param('name') name: string) {
    return this.service.setPaused(name, false);
  }

  @Action(
    'reset',
    "Forget flows' positions",
    'They then read their sources from the start. Rows that have landed stay, unless `clear_target` is set.',
  )
  @OptionalBody(ResetDto, 'All flows')
  reset(@Param('name') name: string, @Reply() response: Response) {
    return this.service.reset(name, validate(ResetDto, response.req.body ?? {}, 'body'));
  }

  @Action(
    'rewind',
    'Take the target back to a snapshot',
    "Its rows, its flows' positions and its memory go back together, in one commit. What came later is read again.",
  )
  @JsonBody(RewindDto, { 'Back to the first batch': { to: 0 } })
  rewind(@Param('name') name: string, @Body() body: RewindDto) {
    return this.service.rewind(name, body);
  }
}
