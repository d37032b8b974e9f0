import { Module } from '@nestjs/common';
import { JobsModule } from './jobs.module.js';
import { MirrorMetrics } from './mirrors/mirror-metrics.js';
import { MirrorRuns } from './mirrors/mirror-runs.js';
import { MirrorStore } from './mirrors/mirror-store.js';
import { AutoUpkeep } from './pipelines/auto-upkeep.js';
import { DecisionJobs } from './pipelines/decision-jobs.js';
import { FlowWarnings } from './pipelines/flow-warnings.js';
import { PipelineMetrics } from './pipelines/pipeline-metrics.js';
import { PipelineRuns } from './pipelines/pipeline-runs.js';
import { PipelineScheduler } from './pipelines/pipeline-scheduler.js';
import { PipelineStore } from './pipelines/pipeline-store.js';

const SHARED = [FlowWarnings, MirrorStore, PipelineScheduler, PipelineStore];

/** The runs and triggers of pipelines and mirrors, and the upkeep that commits set off. */
@Module({
  imports: [JobsModule],
  providers: [...SHARED, AutoUpkeep, DecisionJobs, MirrorMetrics, MirrorRuns, PipelineMetrics, PipelineRuns],
  exports: SHARED,
})
export class PipelineJobsModule {}
