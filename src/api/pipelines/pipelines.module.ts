import { Module } from '@nestjs/common';
import { JobsModule } from '../../jobs/jobs.module.js';
import { PipelineJobsModule } from '../../jobs/pipelines/pipeline-jobs.module.js';
import { ApiModule } from '../api.module.js';
import { PipelineReplies } from './pipeline-replies.js';
import { PipelinesController } from './pipelines.controller.js';
import { PipelinesService } from './pipelines.service.js';

@Module({
  imports: [ApiModule, JobsModule, PipelineJobsModule],
  controllers: [PipelinesController],
  providers: [PipelinesService, PipelineReplies],
})
export class PipelinesModule {}
