import {
  Both,
  CHANGE_KINDS,
  type ChangeKind,
  ChangeView,
  Column,
  DiffJobRequest,
  DiffOptions,
  is,
  Nullable,
  Required,
  TimelineOptions,
} from '../../engine/index.js';
import { ChangeCounts } from '../changelog/changelog.dto.js';
import { PagedRowsQuery, PageQuery, PageReply, RowsPageReply } from '../dto/rows.dto.js';
import { JobOptionsDto } from '../jobs/job-options.dto.js';

export class DiffQuery extends Both(Both(DiffOptions, ChangeView), PagedRowsQuery) {}

export class DiffJobDto extends Both(DiffJobRequest, JobOptionsDto) {}

class SchemaChange {
  @Required(is.text, 'Its name.')
  column!: string;

  @Required(
    is.choice(['added', 'dropped', 'retyped']),
    'Only a `retyped` column is compared, in a type that holds both.',
  )
  change!: 'added' | 'dropped' | 'retyped';

  @Nullable(is.text, 'In the first table.')
  type!: string | null;

  @Nullable(is.text, 'In the other table.')
  with_type!: string | null;
}

class DiffEnds {
  @Nullable(is.text, "The first table's snapshot.")
  snapshot_id!: string | null;

  @Nullable(is.text, "The other table's snapshot.")
  with_snapshot_id!: string | null;

  @Nullable(is.text, 'Set if the first table is a history, of which only these versions were compared.')
  as_of!: string | null;

  @Nullable(is.text, 'The same for the other table.')
  with_as_of!: string | null;

  @Required(is.nestedList(SchemaChange), 'The columns that one table lacks, or has in another type.')
  schema_changes!: readonly SchemaChange[];
}

export class DiffReply extends Both(DiffEnds, RowsPageReply) {}

export class DiffSummaryReply extends Both(DiffEnds, ChangeCounts) {
  @Required(is.anyObject, 'For each column, the update pairs that changed it.')
  by_column!: object;
}

export class TimelineQuery extends Both(TimelineOptions, PageQuery) {}

class Period {
  @Nullable(is.time, 'Inclusive.')
  start!: unknown;

  @Nullable(is.time, 'Exclusive. Null while it lasts.')
  end!: unknown;
}

export class TimelineEvent {
  @Required(is.text, 'The commit that made the change.')
  snapshot_id!: string;

  @Required(is.time, 'When it was committed.')
  timestamp!: string;

  @Nullable(is.text, "Null for another writer's commit, and for one that several jobs share.")
  job_id!: string | null;

  @Nullable(is.text, 'The name of the key that sent the job.')
  actor!: string | null;

  @Nullable(is.text, "The job's `commit_message`.")
  commit_message!: string | null;

  @Required(is.choice(CHANGE_KINDS), 'What happened to the key.')
  change!: ChangeKind;

  @Required(is.anyObject, 'The new row, or the one that was deleted.')
  row!: object;

  @Nullable(is.anyObject, 'The row that an update replaced.')
  before!: object | null;

  @Required(is.arrayOf(is.text), "Of an update. The hash and a history's own columns are left out.")
  changed_columns!: readonly string[];

  @Nullable(is.nested(Period), 'In a history: when the version held or, for a delete, when the key had none.')
  period!: Period | null;
}

export class TimelineReply extends PageReply {
  @Required(is.nestedList(TimelineEvent), 'Oldest first.')
  events!: readonly TimelineEvent[];

  @Required(is.nestedList(Column), 'The columns of each row.')
  schema!: readonly Column[];

  @Required(is.flag, 'Whether the events are versions of a history table.')
  history!: boolean;

  @Nullable(
    is.text,
    'Set if earlier snapshots are gone: the oldest one read, to which all before it is put down.',
  )
  since!: string | null;
}
