import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { JobStore } from '../job-store.js';

/** The warnings of each flow's latest batches. They may quote users' data, so they stay with the job, which can be erased. */
@Injectable()
export class FlowWarnings {
  constructor(
    private readonly database: Database,
    private readonly jobs: JobStore,
  ) {}

  /** `byFlow` has the flows that landed a batch in this job. */
  async note(
    pipeline: string,
    jobId: string,
    byFlow: Readonly<Record<string, readonly string[]>>,
  ): Promise<void> {
    const flows = Object.entries(byFlow);
    if (flows.length === 0) return;
    if (flows.some(([, warnings]) => warnings.length > 0))
      await this.jobs.write(this.database, jobId, 'warnings', byFlow);
    const jobs = Object.fromEntries(
      flows.map(([flow, warnings]) => [flow, warnings.length > 0 ? jobId : null]),
    );
    await this.database.query(
      `UPDATE varve.pipelines SET progress = (coalesce(progress, '{}')::jsonb || $2::text::jsonb)::text WHERE name = $1`,
      [pipeline, JSON.stringify(jobs)],
    );
  }

  async latest(pipeline: string, flow: string): Promise<readonly string[]> {
    const [row] = await this.database.query<{ job_id: string | null }>(
      'SELECT progress::jsonb ->> $2::text AS job_id FROM varve.pipelines WHERE name = $1',
      [pipeline, flow],
    );
    return (row?.job_id && (await this.jobs.read(row.job_id, 'warnings'))?.[flow]) || [];
  }
}
