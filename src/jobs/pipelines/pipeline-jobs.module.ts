import { Module } from '@nestjs/common';
import { JobsModule } from '../jobs.module.js';
import { AutoUpkeep } from './auto-upkeep.js';
import { FlowWarnings } from './flow-warnings.js';
import { PipelineMetrics } from './pipeline-metrics.js';
import { PipelineRuns } from './pipeline-runs.js';
import { PipelineScheduler } from './pipeline-scheduler.js';
import { PipelineStore } from './pipeline-store.js';
import { DecisionJobs } from './decision-jobs.js';

@Module({
  imports: [JobsModule],
  providers: [
    FlowWarnings,
    PipelineStore,
    PipelineRuns,
    PipelineScheduler,
    PipelineMetrics,
    AutoUpkeep,
    DecisionJobs,
  ],
  exports: [FlowWarnings, PipelineStore, PipelineScheduler],
})
export class PipelineJobsModule {}
