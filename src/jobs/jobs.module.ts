import { Module } from '@nestjs/common';
import { Housekeeping } from './housekeeping.js';
import { JobStore } from './job-store.js';
import { InlineRows } from './queue/inline-rows.js';
import { JobEndings } from './queue/job-endings.js';
import { JobQueue } from './queue/job-queue.js';
import { JobWaiter } from './queue/job-waiter.js';
import { WebhookSender } from './webhooks/webhook-sender.js';
import { JobHandlers } from './worker/job-handlers.js';
import { JobLeases } from './worker/job-leases.js';
import { JobRunner } from './worker/job-runner.js';
import { JobWorker } from './worker/job-worker.js';
import { TableJobs } from './worker/table-jobs.js';
import { TableReaders } from './worker/table-readers.js';
import { ReviewStore } from './review-store.js';

const SHARED = [JobQueue, JobStore, JobWaiter, JobHandlers, Housekeeping, ReviewStore];

@Module({
  providers: [
    ...SHARED,
    InlineRows,
    JobEndings,
    JobLeases,
    JobRunner,
    JobWorker,
    TableJobs,
    TableReaders,
    WebhookSender,
  ],
  exports: SHARED,
})
export class JobsModule {}
