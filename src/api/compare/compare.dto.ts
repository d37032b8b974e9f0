import {
  Both,
  CHANGE_KINDS,
  type ChangeKind,
  ChangeView,
  Column,
  DiffJobRequest,
  DiffOptions,
  is,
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

  @Required(is.text, 'In the first table.', { nullable: true })
  type!: string | null;

  @Required(is.text, 'In the other table.', { nullable: true })
  with_type!: string | null;
}

class DiffEnds {
  @Required(is.text, "The first table's snapshot.", { nullable: true })
  snapshot_id!: string | null;

  @Required(is.text, "The other table's snapshot.", { nullable: true })
  with_snapshot_id!: string | null;

  @Required(is.text, 'Set if the first table is a history, of which only these versions were compared.', {
    nullable: true,
  })
  as_of!: string | null;

  @Required(is.text, 'The same for the other table.', { nullable: true })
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
  @Required(is.time, 'Inclusive.', { nullable: true })
  start!: unknown;

  @Required(is.time, 'Exclusive. Null while it lasts.', { nullable: true })
  end!: unknown;
}

export class TimelineEvent {
  @Required(is.text, 'The commit that made the change.')
  snapshot_id!: string;

  @Required(is.time, 'When it was committed.')
  timestamp!: string;

  @Required(is.text, "Null for another writer's commit, and for one that several jobs share.", {
    nullable: true,
  })
  job_id!: string | null;

  @Required(is.text, 'The name of the key that sent the job.', { nullable: true })
  actor!: string | null;

  @Required(is.text, "The job's `commit_message`.", { nullable: true })
  commit_message!: string | null;

  @Required(is.choice(CHANGE_KINDS), 'What happened to the key.')
  change!: ChangeKind;

  @Required(is.anyObject, 'The new row, or the one that was deleted.')
  row!: object;

  @Required(is.anyObject, 'The row that an update replaced.', { nullable: true })
  before!: object | null;

  @Required(is.arrayOf(is.text), "Of an update. The hash and a history's own columns are left out.")
  changed_columns!: readonly string[];

  @Required(
    is.nested(Period),
    'In a history: when the version held or, for a delete, when the key had none.',
    { nullable: true },
  )
  period!: Period | null;
}

export class TimelineReply extends PageReply {
  @Required(is.nestedList(TimelineEvent), 'Oldest first.')
  events!: readonly TimelineEvent[];

  @Required(is.nestedList(Column), 'The columns of each row.')
  schema!: readonly Column[];

  @Required(is.flag, 'Whether the events are versions of a history table.')
  history!: boolean;

  @Required(
    is.text,
    'Set if earlier snapshots are gone: the oldest one read, to which all before it is put down.',
    { nullable: true },
  )
  since!: string | null;
}
