import { Inject, Injectable } from '@nestjs/common';
import { runAudit } from '../../engine/operations/audit/audit.js';
import { runChangelogJob } from '../../engine/reads/changelog/changelog-job.js';
import { runDelete } from '../../engine/operations/edit/delete-job.js';
import { runUpdate } from '../../engine/operations/edit/update-job.js';
import { runWriteJob } from '../../engine/operations/edit/write-job.js';
import { ENGINE, type EngineContext } from '../../engine/context/context.js';
import type { JobRun } from '../../engine/context/job-run.js';
import { runApply, runUpsert } from '../../engine/operations/merge/run-merge.js';
import type { DeleteRequest, VacuumRequest } from '../../engine/requests/requests.js';
import { runOptimize } from '../../engine/operations/upkeep/optimize.js';
import { runPurge } from '../../engine/operations/upkeep/purge.js';
import { runRestore } from '../../engine/operations/upkeep/restore.js';
import { runVacuum } from '../../engine/operations/upkeep/vacuum.js';
import type { JobKind } from '../job.js';
import { JobHandlers } from './job-handlers.js';
import { TableReaders } from './table-readers.js';

type Operation<Request> = (ctx: EngineContext, job: JobRun, request: Request) => Promise<object>;

/** The kinds of job that are one call to the engine. */
@Injectable()
export class TableJobs {
  constructor(@Inject(ENGINE) ctx: EngineContext, handlers: JobHandlers, readers: TableReaders) {
    const handle = <Request>(kind: JobKind, operation: Operation<Request>): void =>
      handlers.register<Request>(kind, (job, request) => operation(ctx, job, request));
    handle('upsert', runUpsert);
    handle('apply', runApply);
    handle('write', runWriteJob);
    handle('update', runUpdate);
    handle<DeleteRequest>('delete', (ctx, job, request) =>
      (request.purge ? runPurge : runDelete)(ctx, job, request),
    );
    handle('restore', runRestore);
    handle('optimize', runOptimize);
    handle<VacuumRequest>('vacuum', async (ctx, job, request) => {
      if (!request.dry_run) await readers.outlast(request.target, job);
      return runVacuum(ctx, job, request);
    });
    handle('audit', runAudit);
    handle('changelog', runChangelogJob);
  }
}
