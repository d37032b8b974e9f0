import { commitMessage, is, Nullable, Optional, Required } from '../../engine/index.js';
import { JOB_KINDS, type JobKind } from '../../jobs/job.js';
import { PageQuery, PageReply } from '../dto/rows.dto.js';
import { JobOptionsDto } from '../jobs/job-options.dto.js';
import { REVIEW_STATUSES, type ReviewStatus } from '../../jobs/review-store.js';

const FLOW =
  "Of a run that shows several batches: one flow's name, or a mirror's `schema.table`. Default: all.";

export class ApproveDto extends JobOptionsDto {
  @Optional(is.text, FLOW, { refuseNull: true })
  flow?: string;

  @Optional(commitMessage, "In place of the previewed job's own.")
  commit_message?: string;
}

export class RejectDto {
  @Optional(is.text, FLOW, { refuseNull: true })
  flow?: string;
}

export class ReviewsQuery extends PageQuery {
  @Optional(
    is.choices(REVIEW_STATUSES),
    `Any of ${REVIEW_STATUSES.join(', ')}. Default: \`waiting\`, or all with \`job\`.`,
  )
  status?: readonly ReviewStatus[];

  @Optional(is.text, "Only this job's.")
  job?: string;

  @Optional(is.table, 'Only those of this table, however they named it.')
  target?: string;
}

export class ReviewReply {
  @Required(is.text, 'The job that shows the rows, and that is approved or rejected.')
  job_id!: string;

  @Required(is.choice(JOB_KINDS), "That job's kind.")
  kind!: JobKind;

  @Required(is.text, 'The table that would change.')
  target!: string;

  @Nullable(is.text, 'The pipeline or mirror whose batch this is.')
  pipeline!: string | null;

  @Nullable(is.text, "Its flow, or a mirror's `schema.table`.")
  flow!: string | null;

  @Required(is.choice(['dry_run', 'guard_tripped']), 'Why nothing was committed.')
  reason!: 'dry_run' | 'guard_tripped';

  @Nullable(is.text, 'What the guard found.')
  detail!: string | null;

  @Required(is.anyObject, "As in a job's result.")
  counts!: object;

  @Nullable(is.text, 'The snapshot that the rows were compared with.')
  snapshot_id!: string | null;

  @Required(
    is.choice(REVIEW_STATUSES),
    '`stale`: an approval found the target changed, or a later run replaced it.',
  )
  status!: ReviewStatus;

  @Nullable(is.text, 'Who sent the job.')
  actor!: string | null;

  @Required(is.time, 'When the rows were kept.')
  created_at!: string;

  @Nullable(is.text, 'Who approved or rejected it.')
  decided_by!: string | null;

  @Nullable(is.text, 'The job that commits the rows.')
  approval_job_id!: string | null;
}

export class ReviewsReply extends PageReply {
  @Required(is.nestedList(ReviewReply), 'Newest first.')
  reviews!: readonly ReviewReply[];
}
