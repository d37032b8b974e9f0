import { Module } from '@nestjs/common';
import { JobsModule } from '../../jobs/jobs.module.js';
import { MirrorJobsModule } from '../../jobs/mirrors/mirror-jobs.module.js';
import { PipelineJobsModule } from '../../jobs/pipelines/pipeline-jobs.module.js';
import { ApiModule } from '../api.module.js';
import { MirrorReplies } from './mirror-replies.js';
import { MirrorsController } from './mirrors.controller.js';
import { MirrorsService } from './mirrors.service.js';

@Module({
  imports: [ApiModule, JobsModule, PipelineJobsModule, MirrorJobsModule],
  controllers: [MirrorsController],
  providers: [MirrorsService, MirrorReplies],
})
export class MirrorsModule {}
