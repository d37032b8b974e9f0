import { Injectable } from '@nestjs/common';
import { must } from '../../common/errors.js';
import type { JobRun } from '../../engine/index.js';
import { JOB_KINDS, type JobKind } from '../job.js';

/** Runs one kind of job and gives its `result`. It may be called again for the same job, after a fault or a crash. */
export type JobHandler<Request> = (job: JobRun, request: Request) => Promise<object>;

@Injectable()
export class JobHandlers {
  private readonly handlers = new Map<JobKind, JobHandler<never>>();

  /** Call it from a provider's constructor or `onModuleInit`. */
  register<Request>(kind: JobKind, handler: JobHandler<Request>): void {
    if (this.handlers.has(kind)) throw new Error(`The job kind "${kind}" has two handlers.`);
    this.handlers.set(kind, handler);
  }

  requireAll(): void {
    const missing = JOB_KINDS.filter((kind) => !this.handlers.has(kind));
    if (missing.length > 0) throw new Error(`These job kinds have no handler: ${missing.join(', ')}.`);
  }

  /** The request is the one that was stored for this kind. */
  run(kind: JobKind, job: JobRun, request: object): Promise<object> {
    return must(this.handlers.get(kind), `a handler for ${kind} jobs`)(job, request as never);
  }
}
