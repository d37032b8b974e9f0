import { Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { VarveError } from '../../common/errors.js';
import { ENGINE, type EngineContext, is, Required } from '../../engine/index.js';
import { Database } from '../../jobs/database/database.js';
import { JobStore } from '../../jobs/job-store.js';
import { Metrics } from '../../jobs/metrics.js';
import { s3Traffic } from '../../storage/s3/s3-requests.js';
import { requireAllRights } from '../../storage/caller.js';

export class HealthReply {
  @Required(is.choice(['ok']), 'Anything else is a problem reply.')
  status!: 'ok';
}

@Injectable()
export class HealthService {
  private draining = false;

  constructor(
    @Inject(ENGINE) ctx: EngineContext,
    jobs: JobStore,
    private readonly database: Database,
    private readonly metrics: Metrics,
  ) {
    const backlog = (member: 'jobs' | 'age') => async () => {
      const rows = await jobs.backlog();
      return ['queued', 'running'].map(
        (status) => [{ status }, rows.find((row) => row.status === status)?.[member] ?? 0] as const,
      );
    };
    metrics.sampled('queue_jobs', 'Jobs that have not ended, on all replicas', ['status'], backlog('jobs'));
    metrics.sampled('queue_oldest_job_seconds', 'Age of the oldest such job', ['status'], backlog('age'));
    const single = (name: string, help: string, read: () => number): void =>
      metrics.sampled(name, help, [], () => [[{}, read()]]);
    const { cache } = ctx.duckdb;
    single('cache_bytes', 'Size of the file cache', () => cache.stats().bytes);
    single('cache_capacity_bytes', 'VARVE_CACHE_SIZE', () => cache.stats().capacityBytes);
    single('cache_hits_total', 'Reads that the cache served', () => cache.stats().hits);
    single('cache_misses_total', 'Reads that went to the store', () => cache.stats().misses);
    single('cache_evictions_total', 'Files evicted', () => cache.stats().evictions);
    single('cache_fetched_bytes_total', 'Bytes fetched into the cache', () => cache.stats().fetchedBytes);
    single('s3_read_bytes_total', 'Bytes read from S3', () => s3Traffic.bytesRead);
    single('s3_written_bytes_total', 'Bytes written to S3', () => s3Traffic.bytesWritten);
    single('s3_retries_total', 'S3 requests repeated', () => s3Traffic.retries);
    metrics.sampled('s3_requests_total', 'S3 requests, retries included', ['operation'], () =>
      Object.entries(s3Traffic.requests).map(([operation, count]) => [{ operation }, count]),
    );
  }

  live(): HealthReply {
    return { status: 'ok' };
  }

  async ready(): Promise<HealthReply> {
    if (this.draining) throw new VarveError('engine_unavailable', 'This replica is shutting down.');
    await this.database.query('SELECT 1').catch(() => {
      // This route needs no key, so the driver's message, which names hosts, stays out.
      throw new VarveError('storage_unavailable', "Varve's database does not answer.");
    });
    return { status: 'ok' };
  }

  /** Readiness fails from now on. */
  drain(): void {
    this.draining = true;
  }

  scrape(response: Response): Promise<string> {
    requireAllRights('read', '/metrics');
    response.type(this.metrics.registry.contentType);
    return this.metrics.registry.metrics();
  }
}
