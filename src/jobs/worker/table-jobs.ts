import { Inject, Injectable } from '@nestjs/common';
import {
  type DeleteRequest,
  ENGINE,
  type EngineContext,
  type JobRun,
  runAlter,
  runApply,
  runAudit,
  runChangelogJob,
  runDelete,
  runDiffJob,
  runOptimize,
  runPurge,
  runRestore,
  runUpdate,
  runUpsert,
  runVacuum,
  runWriteJob,
  type VacuumRequest,
} from '../../engine/index.js';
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
    handle('alter', runAlter);
    handle('restore', runRestore);
    handle('optimize', runOptimize);
    handle<VacuumRequest>('vacuum', async (ctx, job, request) => {
      if (!request.dry_run) await readers.outlast(request.target, job);
      return runVacuum(ctx, job, request);
    });
    handle('audit', runAudit);
    handle('changelog', runChangelogJob);
    handle('diff', runDiffJob);
  }
}
