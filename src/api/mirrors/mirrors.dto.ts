import {
  Both,
  commitMessage,
  DeclaredMirror,
  is,
  Nullable,
  Optional,
  Required,
  Without,
} from '../../engine/index.js';
import { Problem } from '../http/problem.js';
import { JobOptionsDto } from '../jobs/job-options.dto.js';
import { scheduleFields } from '../pipelines/declarations.js';
import { TriggerDto } from '../pipelines/pipelines.dto.js';

export class MirrorDto extends Both(DeclaredMirror, JobOptionsDto) {
  @Optional(is.nested(TriggerDto), 'Without one, it runs only on request.')
  trigger?: TriggerDto;
}

export class MirrorRunDto extends JobOptionsDto {
  @Optional(commitMessage, "For each of the run's commits, in place of the tables' own.")
  commit_message?: string;
}

export class MirrorResetDto {
  @Optional(
    is.listOf(is.text, 'table names'),
    'As `schema.table`. Default: all, and the replication slot with them.',
    { refuseNull: true },
  )
  tables?: readonly string[];

  @Optional(is.flag, "Also delete all their targets' rows. Default: false.")
  clear_target?: boolean;
}

export class MirrorDeleteQuery {
  @Optional(
    is.flag,
    'For a database that is gone: leave its slot and publication to be dropped by hand. Default: false.',
  )
  keep_slot?: boolean;
}

export class MirrorSummary extends Both(MirrorDto, scheduleFields('mirror', 'starts a run')) {}

export class MirroredTableReply {
  @Required(is.text, 'As `schema.table`.')
  name!: string;

  @Required(is.table, 'Where it lands.')
  target!: string;

  @Required(is.choice(['copying', 'following', 'failed']), 'As of the latest run.')
  state!: string;

  @Nullable(
    is.either(is.text, is.anyObject),
    'Of its last batch: an LSN, or offsets or files as a flow shows them.',
  )
  position!: unknown;

  @Required(
    is.number(0, Number.MAX_SAFE_INTEGER),
    'How long the oldest change that a run has seen, and not landed, has waited.',
  )
  lag_seconds!: number;

  @Nullable(is.count, 'For a failed table of a database: the log that the slot must keep for it.')
  held_bytes!: number | null;

  @Nullable(is.nested(Problem), 'Why it failed.')
  last_error!: Problem | null;
}

export class MirrorReply extends Without(MirrorSummary, 'tables') {
  @Required(is.nestedList(MirroredTableReply), 'Every table that a run has found, by name.')
  tables!: readonly MirroredTableReply[];

  @Required(is.anyObject, 'The `tables` of the declaration.')
  table_options!: object;

  @Nullable(is.text, 'The name of its replication slot and its publication.')
  slot!: string | null;

  @Nullable(is.count, "The write-ahead log that the slot keeps on the database's disk.")
  retained_bytes!: number | null;

  @Nullable(is.nested(Problem), 'Why the last run could not follow the source at all.')
  last_error!: Problem | null;

  @Required(is.arrayOf(is.text), 'Of the latest run.')
  warnings!: readonly string[];
}

export class MirrorsReply {
  @Required(is.nestedList(MirrorSummary), 'By name.')
  mirrors!: readonly MirrorSummary[];
}
