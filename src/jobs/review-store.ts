import { Injectable } from '@nestjs/common';
import { parseJson, stringifyJson } from '../common/json.js';
import type { Proposed } from '../engine/index.js';
import { Database, type Sql } from './database/database.js';
import type { JobKind } from './job.js';
import { JobStore } from './job-store.js';

export const REVIEW_STATUSES = ['waiting', 'approved', 'rejected', 'stale'] as const;
export type ReviewStatus = (typeof REVIEW_STATUSES)[number];

/** One set of rows that a job showed and did not commit. A run has one for each flow or mirrored table. */
export interface Review extends Omit<Proposed, 'flow' | 'counts' | 'detail'> {
  readonly position: string | number;
  readonly job_id: string;
  readonly kind: JobKind;
  readonly actor: string | null;
  /** As `PipelineStore` knows the pipeline or mirror. */
  readonly pipeline: string | null;
  readonly flow: string | null;
  readonly counts: object;
  readonly detail: string | null;
  readonly status: ReviewStatus;
  /** `replaced`: a later run has shown the flow's next batch again. It is off the list, but still holds. */
  readonly outcome: 'landed' | 'rejected' | 'stale' | 'replaced' | null;
  /** Nothing has been decided, or the approval came to nothing. */
  readonly is_open: boolean;
  readonly decided_by: string | null;
  readonly approval_job_id: string | null;
  readonly created_at: Date;
}

export interface ReviewFilter {
  readonly status?: readonly ReviewStatus[];
  readonly jobId?: string;
  readonly tableKey?: string;
  readonly before?: number;
  readonly limit: number;
}

const UNDECIDED = "coalesce(outcome, 'replaced') = 'replaced'";
const APPROVING = "coalesce(approval.status IN ('queued', 'running', 'succeeded'), false)";
/** A mirror's run may go on for long. Any other job's rows count once it has ended, since another attempt may replace them. */
const REVIEWS = `(
  SELECT review.*, job.kind, job.actor, job.named, ${UNDECIDED} AND NOT ${APPROVING} AS is_open,
    CASE WHEN outcome IN ('rejected', 'stale') THEN outcome WHEN outcome = 'landed' OR ${APPROVING} THEN 'approved'
      WHEN outcome = 'replaced' THEN 'stale' ELSE 'waiting' END AS status
  FROM varve.reviews review JOIN varve.jobs job ON job.id = review.job_id
  LEFT JOIN varve.jobs approval ON approval.id = review.approval_job_id
  WHERE job.ended_at IS NOT NULL OR job.kind = 'mirror'
) reviews`;

function fromRow(row: Review): Review {
  return { ...row, counts: parseJson(row.counts as unknown as string) as object };
}

/** What waits for a decision. The rows themselves lie in the job's folder, and a review goes with its job. */
@Injectable()
export class ReviewStore {
  constructor(
    private readonly database: Database,
    private readonly jobs: JobStore,
  ) {}

  async add(jobId: string, pipeline: string | null, proposed: Proposed): Promise<void> {
    const { id, flow = null, target, table_key, reason, detail = null, counts, snapshot_id } = proposed;
    await this.database.transaction(async (transaction) => {
      const added = await transaction.query(
        `INSERT INTO varve.reviews (id, job_id, pipeline, flow, target, table_key, reason, detail, counts, snapshot_id)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT DO NOTHING RETURNING id`,
        [id, jobId, pipeline, flow, target, table_key, reason, detail, stringifyJson(counts), snapshot_id],
      );
      if (added.length === 0 || flow === null) return;
      await transaction.query(
        "UPDATE varve.reviews SET outcome = 'replaced' WHERE pipeline = $1 AND flow = $2 AND reason = $3 AND id <> $4 AND outcome IS NULL",
        [pipeline, flow, reason, id],
      );
    });
  }

  /** Before another attempt of the job, which may end differently. */
  async forget(jobId: string): Promise<void> {
    await this.database.query('DELETE FROM varve.reviews WHERE job_id = $1', [jobId]);
  }

  /** In the order in which the job made them. */
  async ofJob(jobId: string): Promise<Review[]> {
    const rows = await this.database.query<Review>(
      `SELECT * FROM ${REVIEWS} WHERE job_id = $1 ORDER BY position`,
      [jobId],
    );
    return rows.map(fromRow);
  }

  /** Newest first, of the jobs that the caller may see. */
  async list({ status, jobId, tableKey, before, limit }: ReviewFilter): Promise<Review[]> {
    const rows = await this.database.query<Review>(
      `SELECT * FROM ${REVIEWS}
       WHERE ($1::text[] IS NULL OR status = ANY($1)) AND ($2::uuid IS NULL OR job_id = $2)
         AND ($3::text IS NULL OR table_key = $3) AND ($4::bigint IS NULL OR position < $4)
         AND ($5::text[] IS NULL OR named = ANY($5))
       ORDER BY position DESC LIMIT $6`,
      [status, jobId, tableKey, before, await this.jobs.visibleNames(), limit].map((value) => value ?? null),
    );
    return rows.map(fromRow);
  }

  /** False if another decision has come since the review was read. `approvalJobId` is null for a rejection. */
  async decide(
    sql: Sql,
    review: Review,
    actor: string | null,
    approvalJobId: string | null,
  ): Promise<boolean> {
    const changed = await sql.query(
      `UPDATE varve.reviews SET decided_by = $2, approval_job_id = $3, outcome = CASE WHEN $3::uuid IS NULL THEN 'rejected' ELSE outcome END
       WHERE id = $1 AND ${UNDECIDED} AND approval_job_id IS NOT DISTINCT FROM $4 RETURNING id`,
      [review.id, actor, approvalJobId, review.approval_job_id],
    );
    return changed.length > 0;
  }

  async settle(id: string, outcome: 'landed' | 'stale'): Promise<void> {
    await this.database.query('UPDATE varve.reviews SET outcome = $2 WHERE id = $1', [id, outcome]);
  }

  /** Once these flows' positions have moved or gone. By default, all the pipeline's. */
  async outdate(pipeline: string, flows?: readonly string[]): Promise<void> {
    await this.database.query(
      `UPDATE varve.reviews SET outcome = 'stale' WHERE pipeline = $1 AND ($2::text[] IS NULL OR flow = ANY($2)) AND ${UNDECIDED}`,
      [pipeline, flows ?? null],
    );
  }

  async isStale(id: string): Promise<boolean> {
    return (
      (await this.database.query("SELECT FROM varve.reviews WHERE id = $1 AND outcome = 'stale'", [id]))
        .length > 0
    );
  }
}
