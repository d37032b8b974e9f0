import { ApiSchema } from '@nestjs/swagger';
import { Both, Optional } from './field.js';
import * as is from './field-types.js';
import { HistoryColumnOptions } from './table-terms.js';
import type { LoadOptions, LoadRequest } from './writes.js';

export type TrackingMode = 'current_only' | 'track_history';

const trackingMode = is.choice(['current_only', 'track_history'], {
  1: 'current_only',
  current: 'current_only',
  scd1: 'current_only',
  2: 'track_history',
  history: 'track_history',
  scd2: 'track_history',
});

class RowRules {
  @Optional(
    trackingMode,
    "`current_only` (or `1`, `current`, `scd1`) keeps each key's newest row; `track_history` (`2`, `history`, `scd2`) keeps every version. Required for an upsert.",
  )
  readonly change_tracking_mode?: TrackingMode;

  @Optional(is.columns, 'The columns that identify a row. Required for an upsert.')
  readonly business_keys?: readonly string[];

  @Optional(
    is.columns,
    'A row has changed if one of these differs. Default: every source column but the keys.',
  )
  readonly tracked_columns?: readonly string[];

  @Optional(is.columnsOrNone, 'Source columns to leave out.')
  readonly except_columns?: readonly string[];

  @Optional(is.columnsOrNone, "Orders one key's rows within this batch. Default: source order.")
  readonly order_by?: readonly string[];

  @Optional(is.columnsOrNone, 'The columns by which the batch is deduplicated. Default: the business keys.')
  readonly dedupe_keys?: readonly string[];

  @Optional(is.choice(['error', 'drop', 'match']), 'What to do with a null key. Default: `error`.')
  readonly null_key_policy?: 'error' | 'drop' | 'match';

  @Optional(is.text, "The column for spark-fuse's row hash, or null for none. Default: `row_hash`.", {
    nullable: true,
  })
  readonly hash_col?: string | null;

  @Optional(is.expression, 'Over `source.x` and `target.x`: when true, the source row deletes its key.')
  readonly delete_when?: string;

  @Optional(is.flag, 'The source is a full snapshot: live target rows that it lacks are deleted.')
  readonly delete_missing?: boolean;

  @Optional(is.expression, 'The target rows that `delete_missing` and guards consider.', { refuseNull: true })
  readonly scope?: string;

  @Optional(is.assignments, 'A deleted row is kept as it was, but for these values.')
  readonly on_delete_set?: Readonly<Record<string, string>>;

  @Optional(is.assignments, 'Values for each row or version added, such as a surrogate key.')
  readonly on_insert_set?: Readonly<Record<string, string>>;

  @Optional(
    is.columns,
    "Orders a key's rows across batches too, so that late and repeated events do no harm.",
  )
  readonly sequence_by?: readonly string[];

  @Optional(
    is.expression,
    'History: the load time, as an expression or an ISO time. Default: when the job starts.',
  )
  readonly load_ts_expr?: string;

  @Optional(
    is.expression,
    'The source holds one or more full snapshots, told apart by this expression or ISO time. They may come in any order. Implies `delete_missing`.',
  )
  readonly snapshot_time?: string;

  @Optional(
    is.either(is.flag, is.columnsOrNone),
    "True, or a list of columns: a null keeps the key's previous value.",
  )
  readonly ignore_nulls?: boolean | readonly string[];

  @Optional(
    is.flag,
    "A member that a JSON record leaves out keeps the key's previous value. An explicit null sets null.",
  )
  readonly ignore_missing?: boolean;

  @Optional(
    is.columnsOrNone,
    'History: these columns are not tracked, and a change to one overwrites the open version.',
  )
  readonly update_in_place?: readonly string[];

  @Optional(is.expression, 'When true, the source row deletes every key, at its place in the order.')
  readonly truncate_when?: string;

  @Optional(
    is.flag,
    "Forget remembered sequences, snapshot times and log positions first, and go on from the table's rows.",
  )
  readonly reset_state?: boolean;
}

@ApiSchema({ name: 'TrackingOptionsDto' })
class NestedMergeOptions extends Both(RowRules, HistoryColumnOptions) {
  @Optional(is.flag, 'Default: true.')
  readonly create_if_not_exists?: boolean;

  @Optional(is.flag, "Add the source's new columns to the target. Default: false.")
  readonly allow_schema_evolution?: boolean;
}

/** The options of an upsert, flat or nested as spark-fuse takes them. */
export class UpsertOptions extends Both(RowRules, HistoryColumnOptions) {
  @Optional(is.nested(NestedMergeOptions), 'The same options, nested.')
  readonly change_tracking_options?: NestedMergeOptions;

  @Optional(is.nested(NestedMergeOptions), 'Options that count only when the mode is `current_only`.')
  readonly current_only_options?: NestedMergeOptions;

  @Optional(is.nested(NestedMergeOptions), 'Options that count only when the mode is `track_history`.')
  readonly track_history_options?: NestedMergeOptions;
}

export class ApplyOptions extends UpsertOptions {
  @Optional(is.columns, 'The same as `business_keys`. Without keys, each removal takes one equal row.')
  readonly keys?: readonly string[];

  @Optional(is.flag, "Take a key's last change, where a repeat would be `duplicate_changelog_keys`.")
  readonly deduplicate?: boolean;
}

/** Without the aliases and nested objects, which the API lifts into the plain options. */
export type Flat<Options> = Omit<Options, 'keys' | 'change_tracking_options' | `${TrackingMode}_options`>;

/** What `upsert` and `apply` share, in a job or a flow. */
export type MergeOptions = LoadOptions & Flat<ApplyOptions>;

export type MergeRequest = MergeOptions & LoadRequest;
