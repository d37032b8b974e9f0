import type { MergeOptions, TrackingMode } from '../../engine/requests/requests.js';
import { Both, Optional, Required } from '../dto/field.js';
import * as is from '../dto/field-types.js';
import { SourceDto } from '../dto/source.dto.js';
import { HistoryColumnsDto } from '../dto/table-terms.dto.js';
import { LoadOptionsDto } from '../jobs/job-options.dto.js';

const trackingMode = is.choice(['current_only', 'track_history'], {
  1: 'current_only',
  current: 'current_only',
  scd1: 'current_only',
  2: 'track_history',
  history: 'track_history',
  scd2: 'track_history',
});

class RowRulesDto {
  @Optional(
    trackingMode,
    "`current_only` (or `1`, `current`, `scd1`) keeps each key's newest row; `track_history` (`2`, `history`, `scd2`) keeps every version. Required for an upsert.",
  )
  change_tracking_mode?: TrackingMode;

  @Optional(is.columns, 'The columns that identify a row. Required for an upsert.')
  business_keys?: readonly string[];

  @Optional(
    is.columns,
    'A row has changed if one of these differs. Default: every source column but the keys.',
  )
  tracked_columns?: readonly string[];

  @Optional(is.columnsOrNone, 'Source columns to leave out.')
  except_columns?: readonly string[];

  @Optional(is.columnsOrNone, "Orders one key's rows within this batch. Default: source order.")
  order_by?: readonly string[];

  @Optional(is.columnsOrNone, 'The columns by which the batch is deduplicated. Default: the business keys.')
  dedupe_keys?: readonly string[];

  @Optional(is.choice(['error', 'drop', 'match']), 'What to do with a null key. Default: `error`.')
  null_key_policy?: MergeOptions['null_key_policy'];

  @Optional(is.text, "The column for spark-fuse's row hash, or null for none. Default: `row_hash`.", {
    nullable: true,
  })
  hash_col?: string | null;

  @Optional(is.expression, 'Over `source.x` and `target.x`: when true, the source row deletes its key.')
  delete_when?: string;

  @Optional(is.flag, 'The source is a full snapshot: live target rows that it lacks are deleted.')
  delete_missing?: boolean;

  @Optional(is.expression, 'The target rows that `delete_missing` and guards consider.', { refuseNull: true })
  scope?: string;

  @Optional(is.assignments, 'A deleted row is kept as it was, but for these values.')
  on_delete_set?: Readonly<Record<string, string>>;

  @Optional(is.assignments, 'Values for each row or version added, such as a surrogate key.')
  on_insert_set?: Readonly<Record<string, string>>;

  @Optional(
    is.columns,
    "Orders a key's rows across batches too, so that late and repeated events do no harm.",
  )
  sequence_by?: readonly string[];

  @Optional(
    is.expression,
    'History: the load time, as an expression or an ISO time. Default: when the job starts.',
  )
  load_ts_expr?: string;

  @Optional(is.flag, "Forget remembered sequences and log positions first, and go on from the table's rows.")
  reset_state?: boolean;
}

class TrackingOptionsDto extends Both(RowRulesDto, HistoryColumnsDto) {
  @Optional(is.flag, 'Default: true.')
  create_if_not_exists?: boolean;

  @Optional(is.flag, "Add the source's new columns to the target. Default: false.")
  allow_schema_evolution?: boolean;
}

/** The options of an upsert, flat or nested as spark-fuse takes them. */
class UpsertOptionsDto extends Both(RowRulesDto, HistoryColumnsDto) {
  @Optional(is.nested(TrackingOptionsDto), 'The same options, nested.')
  change_tracking_options?: TrackingOptionsDto;

  @Optional(is.nested(TrackingOptionsDto), 'Options that count only when the mode is `current_only`.')
  current_only_options?: TrackingOptionsDto;

  @Optional(is.nested(TrackingOptionsDto), 'Options that count only when the mode is `track_history`.')
  track_history_options?: TrackingOptionsDto;
}

export class ApplyOptionsDto extends UpsertOptionsDto {
  @Optional(is.columns, 'The same as `business_keys`. Without keys, each removal takes one equal row.')
  keys?: readonly string[];

  @Optional(is.flag, "Take a key's last change, where a repeat would be `duplicate_changelog_keys`.")
  deduplicate?: boolean;
}

export class LoadDto extends LoadOptionsDto {
  @Required(is.nested(SourceDto), 'The rows. Columns match without regard to case or order.')
  source!: SourceDto;
}

export class UpsertDto extends Both(LoadDto, UpsertOptionsDto) {}

export class ApplyDto extends Both(LoadDto, ApplyOptionsDto) {}
