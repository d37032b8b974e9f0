import { Inject, Injectable } from '@nestjs/common';
import { PgBoss } from 'pg-boss';
import { LOGGER, type Logger } from '../../config/logger.js';
import { Database, type Sql } from '../database/database.js';
import type { JobOptions, LogLine, Outcome } from '../job.js';
import { type JobRow, JobStore } from '../job-store.js';
import { Metrics } from '../metrics.js';
import { eventsToReport } from '../webhooks/webhook-rules.js';
import { WEBHOOK_QUEUE, within } from '../database/boss.js';

export interface Ending {
  readonly id: string;
  /** The worker's lease, or null to end a job that is still queued. */
  readonly lease: string | null;
  readonly request: JobOptions | null;
  readonly outcome: Outcome;
  readonly attempts?: number;
  readonly logs?: readonly LogLine[];
}

interface Ended {
  readonly row: JobRow;
  readonly outcome: Outcome;
  readonly hasWebhook: boolean;
}

/** One transaction stores jobs' outcomes, lets their table's next job start, and queues their webhooks. */
@Injectable()
export class JobEndings {
  constructor(
    @Inject(LOGGER) private readonly logger: Logger,
    private readonly database: Database,
    private readonly boss: PgBoss,
    private readonly store: JobStore,
    private readonly metrics: Metrics,
  ) {}

  /** Gives how many of the jobs were still the caller's to end. */
  async end(endings: readonly Ending[]): Promise<number> {
    const ended = await this.database.transaction((transaction) => this.record(transaction, endings));
    for (const { row, outcome, hasWebhook } of ended) {
      this.database.publish('ended', row.id);
      if (hasWebhook) this.database.publish('webhook', row.id);
      this.metrics.jobEnded(row);
      const code = outcome.status === 'failed' ? outcome.error.code : undefined;
      this.logger.info({ job_id: row.id, kind: row.kind, target: row.target, code }, `Job ${outcome.status}`);
    }
    return ended.length;
  }

  private async record(sql: Sql, endings: readonly Ending[]): Promise<Ended[]> {
    const rows = await sql.query<JobRow>(
      `UPDATE varve.jobs job
       SET status = ending.status, ended_at = now(), lease = NULL, attempts = ending.attempts,
           progress = CASE WHEN ending.status = 'succeeded' THEN 1 ELSE progress END
       FROM json_to_recordset($2::text::json) AS ending (id uuid, lease uuid, status text, attempts int)
       WHERE job.id = ANY($1::uuid[]) AND job.id = ending.id
         AND CASE WHEN ending.lease IS NULL THEN job.status = 'queued' ELSE job.lease = ending.lease END
       RETURNING job.*`,
      [
        endings.map(({ id }) => id),
        JSON.stringify(
          endings.map(({ id, lease, outcome: { status }, attempts = 0 }) => ({
            id,
            lease,
            status,
            attempts,
          })),
        ),
      ],
    );
    const ended: Ended[] = [];
    for (const { id, request, outcome, logs } of endings) {
      const row = rows.find((candidate) => candidate.id === id);
      if (!row) continue;
      await this.store.write(sql, id, 'outcome', outcome);
      if (logs) await this.store.write(sql, id, 'logs', logs);
      const events = eventsToReport(request?.notify, outcome);
      if (events.length > 0) await this.boss.send(WEBHOOK_QUEUE, { events }, { id, ...within(sql) });
      ended.push({ row, outcome, hasWebhook: events.length > 0 });
    }
    return ended;
  }
}
