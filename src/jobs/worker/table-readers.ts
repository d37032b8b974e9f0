import { Inject, Injectable } from '@nestjs/common';
import { ENGINE, type EngineContext, type JobRun, type Source } from '../../engine/index.js';
import type { Job } from '../job.js';
import { JobStore } from '../job-store.js';
import { JobWaiter } from '../queue/job-waiter.js';
import { withoutCaller } from '../../storage/caller.js';

const MAX_RUNNING_JOBS = 10_000;
const WAIT_SECONDS = 60;

/** The queue orders jobs by their target, so a job that only reads a table runs beside that table's vacuum. */
@Injectable()
export class TableReaders {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly store: JobStore,
    private readonly waiter: JobWaiter,
  ) {}

  /** Resolves once the jobs that are now reading the table as their source, on any replica, have ended. */
  async outlast(reference: string, job: JobRun): Promise<void> {
    const { key } = await this.ctx.tables.resolve(reference);
    const { jobs } = await this.store.list({ status: ['running'], limit: MAX_RUNNING_JOBS });
    for (let reader of jobs) {
      if (!(await withoutCaller(() => this.sourceKeys(reader))).includes(key)) continue;
      job.log('Waiting for a job that reads the table', { job_id: reader.id });
      while (reader.status === 'running') {
        reader = await this.waiter.wait(reader, WAIT_SECONDS, job.signal);
        job.signal.throwIfAborted();
      }
    }
  }

  private async sourceKeys({ request }: Job): Promise<string[]> {
    const { source, with: other } = (request ?? {}) as { source?: Source; with?: string };
    const references = [
      source?.table,
      source?.changelog?.table,
      source?.diff?.table,
      source?.diff?.with,
      other,
    ];
    // A source that does not resolve fails its own job, not the vacuum.
    const resolved = await Promise.allSettled(
      references.flatMap((name) => (name ? this.ctx.tables.resolve(name) : [])),
    );
    return resolved.flatMap((each) => (each.status === 'fulfilled' ? each.value.key : []));
  }
}
