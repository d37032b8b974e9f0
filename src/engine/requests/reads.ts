import { ApiSchema } from '@nestjs/swagger';
import { Both, Optional, Required } from './field.js';
import * as is from './field-types.js';
import {
  type EngineChoice,
  engineChoice,
  HistoryColumnOptions,
  type SnapshotReference,
} from './table-terms.js';

export const OUTPUT_FORMATS = ['ndjson', 'csv', 'arrow', 'parquet'] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

export const CHANGE_KINDS = ['insert', 'update', 'delete'] as const;
export type ChangeKind = (typeof CHANGE_KINDS)[number];

export const MAX_WAIT_SECONDS = 60;

export class ChangelogOptions {
  @Optional(
    is.snapshot,
    'Exclusive: a snapshot id, a time, or an Iceberg tag or branch. Default: from the start.',
  )
  readonly from?: SnapshotReference;

  @Optional(is.snapshot, 'Inclusive. Default: the current snapshot.')
  readonly to?: SnapshotReference;

  @Optional(is.columnsOrNone, 'With them, a removal and an addition of one key become an update pair.', {
    example: 'id',
  })
  readonly identifier_columns?: readonly string[];

  @Optional(
    is.choice(['net', 'none', 'latest']),
    "`net` (default): the difference between the ends. `none`: every commit's changes. `latest`: each key's last change.",
  )
  readonly collapse?: 'net' | 'none' | 'latest';

  @Optional(
    is.choice(['table', 'range']),
    '`range` counts from 0 within the range, leaving out compactions. Default: `table`.',
  )
  readonly ordinals?: 'table' | 'range';

  @Optional(is.flag, 'Fail if a changed key is on two rows at either end. Default: true.')
  readonly verify_unique?: boolean;

  @Optional(is.columns, 'The columns to give. Default: all.')
  readonly columns?: readonly string[];

  @Optional(is.expression, 'Filters the result. An update pair stays whole if either half matches.')
  readonly where?: string;
}

@ApiSchema({ name: 'ChangelogSourceDto' })
export class ChangelogRequest extends ChangelogOptions {
  @Required(is.table, 'The table whose changes are read.')
  readonly table!: string;
}

@ApiSchema({ name: 'ChangelogOutputDto' })
class ChangelogOutput {
  @Optional(
    is.text,
    'A folder for the files. Default: a folder in the warehouse that goes when the job does.',
  )
  readonly location?: string;

  @Optional(is.choice(OUTPUT_FORMATS, { jsonl: 'ndjson' }), 'Default: `parquet`.')
  readonly format?: OutputFormat;
}

export class SavingOptions {
  @Optional(engineChoice, 'Default: `duckdb`. `auto` takes Spark past a set size.')
  readonly engine?: EngineChoice;

  @Optional(is.nested(ChangelogOutput), 'Where the rows go. They are also at `GET /v1/jobs/{id}/rows`.')
  readonly output?: ChangelogOutput;
}

export class ChangelogJobRequest extends Both(ChangelogRequest, SavingOptions) {}

/** How a changelog or a diff is shown to a person. */
export class ChangeView {
  @Optional(
    is.flag,
    'Gives an update as one row, of `_change_type` `UPDATE`, with `_before` and `_changed_columns`. Rows then come in key order.',
  )
  readonly paired?: boolean;

  @Optional(
    is.listOf(is.choice(CHANGE_KINDS), 'of insert, update and delete'),
    'Keeps only these kinds: `insert`, `update`, `delete`.',
  )
  readonly change_types?: readonly ChangeKind[];

  @Optional(is.columns, 'Keeps only the updates that change one of these columns.')
  readonly changed_columns?: readonly string[];
}

class DiffChoice {
  @Required(is.table, 'The table to compare with. It may be the same one, at another snapshot.', {
    example: 'demo.customer_history',
  })
  readonly with!: string;

  @Optional(is.snapshot, "The first table's snapshot. Default: the current one.")
  readonly at?: SnapshotReference;

  @Optional(is.snapshot, "The other table's snapshot. Default: the current one.")
  readonly with_at?: SnapshotReference;

  @Optional(is.columnsOrNone, 'With them, the two rows of one key become an update pair.', { example: 'id' })
  readonly identifier_columns?: readonly string[];

  @Optional(is.columns, 'The columns to compare, beside the identifiers. Default: all that both tables have.')
  readonly columns?: readonly string[];

  @Optional(is.columnsOrNone, 'Columns to leave out.')
  readonly except_columns?: readonly string[];

  @Optional(
    is.expression,
    'Only the rows for which it is true are compared, on each side that has its columns.',
  )
  readonly where?: string;

  @Optional(
    is.number(0, Number.MAX_VALUE),
    'Numbers that are at most this far apart are equal. Needs `identifier_columns`.',
  )
  readonly tolerance?: number;

  @Optional(
    is.time,
    'For a history table: `current` or a time, to compare the versions valid then. Default: `current`, unless the request asks for versions by naming a history column, or compares two histories without identifiers.',
  )
  readonly as_of?: string;

  @Optional(is.time, 'The same for the other table. Default: `as_of`.')
  readonly with_as_of?: string;
}

export class DiffOptions extends Both(DiffChoice, HistoryColumnOptions) {}

@ApiSchema({ name: 'DiffSourceDto' })
export class DiffRequest extends DiffOptions {
  @Required(is.table, 'The table that the changes would turn into `with`.')
  readonly table!: string;
}

export class DiffJobRequest extends Both(DiffRequest, SavingOptions) {}

class TimelineKey {
  @Required(is.text, 'A JSON object of columns and their values.', { example: '{"id":1}' })
  readonly key!: string;
}

export class TimelineOptions extends Both(TimelineKey, HistoryColumnOptions) {}

export type TimelineRequest = TimelineOptions & { readonly table: string };

class RowChoice {
  @Optional(is.snapshot, 'A snapshot id, a time, or an Iceberg tag or branch. Default: the current snapshot.')
  readonly at?: SnapshotReference;

  @Optional(is.columns, 'The columns to give. Default: all.')
  readonly columns?: readonly string[];

  @Optional(is.expression, "A SQL condition, such as `plan = 'gold'`.")
  readonly where?: string;

  @Optional(
    is.time,
    'On a history table: a time, for the versions valid then, or `current`, for the open ones.',
  )
  readonly as_of?: string;

  @Optional(
    is.columns,
    'Columns to sort by, each with `asc` or `desc`, such as `total desc,id`. Nulls come last.',
  )
  readonly order_by?: readonly string[];
}

export class RowsOptions extends Both(RowChoice, HistoryColumnOptions) {}

export type RowsRequest = RowsOptions & { readonly table: string };

const STREAM_MODES = [
  'append_only',
  'ignore_deletes',
  'ignore_changes',
  'skip_change_commits',
  'read_change_feed',
] as const;
export type StreamMode = (typeof STREAM_MODES)[number];

export const streamMode = is.choice(STREAM_MODES);
export const startingVersion = is.either(is.integer(Number.MIN_SAFE_INTEGER), is.choice(['latest']));

export class StreamOptions {
  @Optional(
    streamMode,
    'What to do with commits that remove rows. Default: `append_only`, which fails on them.',
  )
  readonly mode?: StreamMode;

  @Optional(is.text, "The batch before's `next_offset`.")
  readonly offset?: string;

  @Optional(startingVersion, 'An ordinal, inclusive, or `latest`. Default: the current snapshot comes first.')
  readonly starting_version?: number | 'latest';

  @Optional(is.time, 'Start at the first commit at or after this time.')
  readonly starting_timestamp?: string;

  @Optional(is.integer(1), 'The most files in a batch.')
  readonly max_files?: number;

  @Optional(is.integer(1), 'The most rows in a batch. Default: 10,000 in JSON, and all in other formats.', {
    example: 100,
  })
  readonly limit?: number;

  @Optional(is.number(0, MAX_WAIT_SECONDS), 'Seconds to wait for a commit when there is nothing to read.')
  readonly wait?: number;
}

export type StreamRequest = StreamOptions & { readonly table: string };
