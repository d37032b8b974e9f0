import { Inject, Injectable } from '@nestjs/common';
import { PgBoss } from 'pg-boss';
import { LOGGER, type Logger } from '../../config/logger.js';
import { Database, type Sql } from '../database/database.js';
import type { JobOptions, LogLine, Outcome } from '../job.js';
import { type JobRow, JobStore } from '../job-store.js';
import { Metrics } from '../metrics.js';
import { eventsToReport } from '../webhooks/webhook-rules.js';
import { JOB_QUEUE, WEBHOOK_QUEUE, within } from '../database/boss.js';

export interface Ending {
  readonly id: string;
  /** The worker's lease, or null to end a job that is still queued. */
  readonly lease: string | null;
  readonly request: JobOptions | null;
  readonly outcome: Outcome;
  readonly attempts?: number;
  readonly logs?: readonly LogLine[];
}

/** One transaction stores a job's outcome, lets its table's next job start, and queues its webhook. */
@Injectable()
export class JobEndings {
  constructor(
    @Inject(LOGGER) private readonly logger: Logger,
    private readonly database: Database,
    private readonly boss: PgBoss,
    private readonly store: JobStore,
    private readonly metrics: Metrics,
  ) {}

  /** False when the job is no longer the caller's to end. */
  async end(ending: Ending): Promise<boolean> {
    const { id, request, outcome } = ending;
    const events = eventsToReport(request?.notify, outcome);
    const row = await this.database.transaction(async (transaction) => {
      const ended = await this.record(transaction, ending);
      if (ended && events.length > 0)
        await this.boss.send(WEBHOOK_QUEUE, { events }, { id, ...within(transaction) });
      return ended;
    });
    if (!row) return false;
    this.database.publish('ended', id);
    if (events.length > 0) this.database.publish('webhook', id);
    this.metrics.jobEnded(row);
    const code = outcome.status === 'failed' ? outcome.error.code : undefined;
    this.logger.info({ job_id: id, kind: row.kind, target: row.target, code }, `Job ${outcome.status}`);
    return true;
  }

  private async record(
    sql: Sql,
    { id, lease, outcome, attempts = 0, logs }: Ending,
  ): Promise<JobRow | undefined> {
    const [row] = await sql.query<JobRow>(
      `UPDATE varve.jobs
       SET status = $3, ended_at = now(), lease = NULL, attempts = $4,
           progress = CASE WHEN $3 = 'succeeded' THEN 1 ELSE progress END
       WHERE id = $1 AND CASE WHEN $2::uuid IS NULL THEN status = 'queued' ELSE lease = $2 END RETURNING *`,
      [id, lease, outcome.status, attempts],
    );
    if (!row) return undefined;
    await this.store.write(sql, id, 'outcome', outcome);
    if (logs) await this.store.write(sql, id, 'logs', logs);
    // A queued job's entry is left for the worker that fetches it: deleting it here could deadlock with that worker.
    if (lease !== null) await this.boss.deleteJob(JOB_QUEUE, id, within(sql));
    return row;
  }
}
