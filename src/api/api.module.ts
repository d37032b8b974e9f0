import { Module } from '@nestjs/common';
import { JobsModule } from '../jobs/jobs.module.js';
import { PipelineJobsModule } from '../jobs/pipeline-jobs.module.js';
import { ChangelogController } from './changelog/changelog.controller.js';
import { ChangelogService } from './changelog/changelog.service.js';
import { CompareController } from './compare/compare.controller.js';
import { CompareService } from './compare/compare.service.js';
import { DoctorController } from './doctor/doctor.controller.js';
import { JobsController } from './jobs/jobs.controller.js';
import { JobsService } from './jobs/jobs.service.js';
import { MeController } from './me/me.controller.js';
import { MirrorReplies } from './mirrors/mirror-replies.js';
import { MirrorsController } from './mirrors/mirrors.controller.js';
import { MirrorsService } from './mirrors/mirrors.service.js';
import { PipelineReplies } from './pipelines/pipeline-replies.js';
import { PipelinesController } from './pipelines/pipelines.controller.js';
import { PipelinesService } from './pipelines/pipelines.service.js';
import { ReviewsController } from './reviews/reviews.controller.js';
import { ReviewsService } from './reviews/reviews.service.js';
import { StreamController } from './stream/stream.controller.js';
import { StreamService } from './stream/stream.service.js';
import { TablesController } from './tables/tables.controller.js';
import { TablesService } from './tables/tables.service.js';
import { UpkeepController } from './upkeep/upkeep.controller.js';
import { UpkeepService } from './upkeep/upkeep.service.js';
import { UploadsController } from './uploads/uploads.controller.js';
import { UploadsService } from './uploads/uploads.service.js';
import { UpsertController } from './upsert/upsert.controller.js';
import { UpsertService } from './upsert/upsert.service.js';
import { WritesController } from './writes/writes.controller.js';
import { WritesService } from './writes/writes.service.js';
import { RowReplies } from './http/row-replies.js';
import { JobSubmissions } from './jobs/job-submissions.js';

@Module({
  imports: [JobsModule, PipelineJobsModule],
  controllers: [
    UpsertController,
    WritesController,
    ChangelogController,
    CompareController,
    StreamController,
    TablesController,
    JobsController,
    ReviewsController,
    UploadsController,
    UpkeepController,
    MeController,
    DoctorController,
    PipelinesController,
    MirrorsController,
  ],
  providers: [
    UpsertService,
    WritesService,
    ChangelogService,
    CompareService,
    StreamService,
    TablesService,
    JobsService,
    ReviewsService,
    UploadsService,
    UpkeepService,
    JobSubmissions,
    RowReplies,
    PipelinesService,
    PipelineReplies,
    MirrorsService,
    MirrorReplies,
  ],
})
export class ApiModule {}
