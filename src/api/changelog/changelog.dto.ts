import type {
  ChangelogJobRequest,
  ChangelogOptions,
  ChangelogRequest,
  EngineChoice,
} from '../../engine/requests/requests.js';
import type { OutputFormat } from '../../engine/reads/output/row-set.js';
import { Both, Optional, Required } from '../dto/field.js';
import * as is from '../dto/field-types.js';
import { OUTPUT_FORMATS, PagedRowsQuery, RowsPageReply } from '../dto/rows.dto.js';
import { engineChoice, JobOptionsDto } from '../jobs/job-options.dto.js';

export class ChangelogOptionsDto implements ChangelogOptions {
  @Optional(
    is.snapshot,
    'Exclusive: a snapshot id, a time, or an Iceberg tag or branch. Default: from the start.',
  )
  from?: string;

  @Optional(is.snapshot, 'Inclusive. Default: the current snapshot.')
  to?: string;

  @Optional(is.columnsOrNone, 'With them, a removal and an addition of one key become an update pair.', {
    example: 'id',
  })
  identifier_columns?: readonly string[];

  @Optional(
    is.choice(['net', 'none', 'latest']),
    "`net` (default): the difference between the ends. `none`: every commit's changes. `latest`: each key's last change.",
  )
  collapse?: ChangelogOptions['collapse'];

  @Optional(
    is.choice(['table', 'range']),
    '`range` counts from 0 within the range, leaving out compactions. Default: `table`.',
  )
  ordinals?: ChangelogOptions['ordinals'];

  @Optional(is.flag, 'Fail if a changed key is on two rows at either end. Default: true.')
  verify_unique?: boolean;

  @Optional(is.columns, 'The columns to give. Default: all.')
  columns?: readonly string[];

  @Optional(is.expression, 'Filters the result. An update pair stays whole if either half matches.')
  where?: string;
}

export class ChangelogQuery extends Both(ChangelogOptionsDto, PagedRowsQuery) {}

export class ChangelogSourceDto extends ChangelogOptionsDto implements ChangelogRequest {
  @Required(is.table, 'The table whose changes are read.')
  table!: string;
}

class ChangelogOutputDto {
  @Optional(
    is.text,
    'A folder for the files. Default: a folder in the warehouse that goes when the job does.',
  )
  location?: string;

  @Optional(is.choice(OUTPUT_FORMATS, { jsonl: 'ndjson' }), 'Default: `parquet`.')
  format?: OutputFormat;
}

export class ChangelogJobDto extends Both(ChangelogSourceDto, JobOptionsDto) implements ChangelogJobRequest {
  @Optional(engineChoice, 'Default: `duckdb`. `auto` takes Spark past a set size.')
  engine?: EngineChoice;

  @Optional(is.nested(ChangelogOutputDto), 'Where the rows go. They are also at `GET /v1/jobs/{id}/rows`.')
  output?: ChangelogOutputDto;
}

class ChangelogRange {
  @Required(is.text, 'The snapshot after which the changes start.', { nullable: true })
  from!: string | null;

  @Required(is.text, 'The last snapshot read.', { nullable: true })
  to!: string | null;

  @Required(
    is.choice(['commit', 'range']),
    "`range`: commits between the ends are gone, so every row carries `to`'s commit.",
  )
  attribution!: 'commit' | 'range';
}

export class ChangelogReply extends Both(ChangelogRange, RowsPageReply) {}

class ChangeCounts {
  @Required(is.count, 'Changelog rows.')
  total!: number;

  @Required(is.anyObject, 'Changelog rows by `_change_type`.')
  by_change_type!: object;
}

class CommitCounts extends ChangeCounts {
  @Required(is.text, "The commit's snapshot.")
  snapshot_id!: string;

  @Required(is.integer(Number.MIN_SAFE_INTEGER), "The commit's ordinal.")
  ordinal!: number;

  @Required(is.time, 'When it was committed.')
  timestamp!: string;
}

export class ChangelogSummaryReply extends Both(ChangelogRange, ChangeCounts) {
  @Required(is.nestedList(CommitCounts), 'Oldest first.')
  by_commit!: readonly CommitCounts[];

  @Required(is.anyObject, 'For each column, the update pairs that changed it.')
  by_column!: object;
}
