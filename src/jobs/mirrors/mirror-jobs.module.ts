import { Module } from '@nestjs/common';
import { JobsModule } from '../jobs.module.js';
import { PipelineJobsModule } from '../pipelines/pipeline-jobs.module.js';
import { MirrorMetrics } from './mirror-metrics.js';
import { MirrorRuns } from './mirror-runs.js';
import { MirrorStore } from './mirror-store.js';

@Module({
  imports: [JobsModule, PipelineJobsModule],
  providers: [MirrorStore, MirrorRuns, MirrorMetrics],
  exports: [MirrorStore],
})
export class MirrorJobsModule {}
