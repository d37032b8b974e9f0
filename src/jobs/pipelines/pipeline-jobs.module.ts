import { Module } from '@nestjs/common';
import { JobsModule } from '../jobs.module.js';
import { AutoUpkeep } from './auto-upkeep.js';
import { PipelineMetrics } from './pipeline-metrics.js';
import { PipelineRuns } from './pipeline-runs.js';
import { PipelineScheduler } from './pipeline-scheduler.js';
import { PipelineStore } from './pipeline-store.js';

@Module({
  imports: [JobsModule],
  providers: [PipelineStore, PipelineRuns, PipelineScheduler, PipelineMetrics, AutoUpkeep],
  exports: [PipelineStore, PipelineScheduler],
})
export class PipelineJobsModule {}
