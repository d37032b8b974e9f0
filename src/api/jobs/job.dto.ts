import {
  Column,
  is,
  Nullable,
  Optional,
  Required,
  ROW_SETS,
  type RowSetName,
  tableFormat,
} from '../../engine/index.js';
import { type Job, JOB_KINDS, JOB_STATUSES, type JobKind, type JobStatus } from '../../jobs/job.js';
import { PagedRowsQuery, PageQuery, PageReply } from '../dto/rows.dto.js';
import { Problem, toProblem } from '../http/problem.js';

export class JobsQuery extends PageQuery {
  @Optional(is.choices(JOB_STATUSES), `Any of ${JOB_STATUSES.join(', ')}.`)
  status?: readonly JobStatus[];

  @Optional(is.choices(JOB_KINDS), `Any of ${JOB_KINDS.join(', ')}.`)
  kind?: readonly JobKind[];

  @Optional(is.table, 'Jobs on this table, however they named it.')
  target?: string;
}

export class JobRowsQuery extends PagedRowsQuery {
  @Optional(is.choice([...ROW_SETS, 'rejected']), 'Required, except for a changelog or diff job.', {
    example: 'updated',
  })
  set?: RowSetName | 'rejected';

  @Optional(is.text, "Of a run that shows several batches: one flow's name, or a mirror's `schema.table`.")
  flow?: string;
}

class JobResult {
  @Optional(is.text, 'The new snapshot; without a commit, the current one.', { nullable: true })
  snapshot_id?: string | null;

  @Optional(is.flag, 'Whether the job made a commit.')
  committed?: boolean;

  @Optional(is.flag, 'Whether it made the table; in a dry run, whether it would.')
  created?: boolean;

  @Optional(is.text, "The table's folder.")
  location?: string;

  @Optional(tableFormat, "The table's format.")
  format?: string;

  @Optional(is.choice(['duckdb', 'spark']), 'What ran the job.')
  engine?: string;

  @Optional(
    is.anyObject,
    'For a write: `source_rows`, `new`, `updated`, `unchanged`, `deleted`, `filtered`, `rejected`, `dropped`, `duplicates`.',
  )
  counts?: object;

  @Optional(is.anyObject, 'For a write: `scanned`, `skipped`, `added`, `removed`.')
  files?: object;

  @Optional(is.arrayOf(is.text), "Always there: what was accepted, but probably isn't what the caller meant.")
  warnings?: readonly string[];

  @Optional(is.anyObject, 'Milliseconds, by phase.')
  timings?: object;

  @Optional(is.nestedList(Column), 'After `alter`: the columns.')
  schema?: readonly Column[];

  @Optional(is.choice(['txn']), 'The `txn` version had been applied before.')
  skipped?: string;

  @Optional(is.arrayOf(is.text), 'After `purge`: the snapshots that still hold the rows, until a vacuum.')
  snapshots_holding_rows?: readonly string[];
}

export class JobReply {
  @Required(is.text, 'Also stored in the commit that the job makes.')
  id!: string;

  @Required(is.choice(JOB_KINDS), 'What the job does.')
  kind!: JobKind;

  @Required(is.text, 'Its table, as the request named it.')
  target!: string;

  @Nullable(is.text, 'The name of the key that sent it.')
  actor!: string | null;

  @Required(is.choice(JOB_STATUSES), 'A job that waits to try again is `running`.')
  status!: JobStatus;

  @Required(is.flag, 'It has succeeded, failed or been cancelled.')
  done!: boolean;

  @Required(is.number(0, 1), 'An estimate.')
  progress!: number;

  @Required(is.count, 'More than 1 after a retry or a takeover.')
  attempts!: number;

  @Required(is.flag, 'It was told to stop while it ran.')
  cancel_requested!: boolean;

  @Nullable(is.anyObject, 'Normalised. In a body over 16 KiB, `source.row_count` stands for the inline rows.')
  request!: object | null;

  @Nullable(
    is.nested(JobResult),
    'Once it has succeeded. Kinds that write no rows have members of their own.',
  )
  result!: JobResult | null;

  @Nullable(is.nested(Problem), 'Once it has failed or been cancelled.')
  error!: Problem | null;

  @Required(is.time, 'When it was accepted.')
  created_at!: string;

  @Nullable(is.time, "When its first attempt began. This is the job's `current_timestamp()`.")
  started_at!: string | null;

  @Nullable(is.time, 'When it ended.')
  ended_at!: string | null;
}

export class JobsReply extends PageReply {
  @Required(is.nestedList(JobReply), 'Newest first.')
  jobs!: readonly JobReply[];
}

class LogLine {
  @Required(is.time, 'When it was logged.')
  timestamp!: string;

  @Required(is.text, 'One step.')
  message!: string;

  @Optional(is.anyObject, "The step's counts.")
  details?: object;
}

export class LogsReply {
  @Required(is.nestedList(LogLine), 'Oldest first; the last 1,000.')
  logs!: readonly LogLine[];
}

export function toJobReply(job: Job): JobReply {
  return { ...job, error: job.error && toProblem({ ...job.error, job_id: job.id }) };
}
