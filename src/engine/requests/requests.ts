import type { JsonObject } from '../../common/json.js';
import type { ColumnDescription } from '../../common/type-names.js';
import type { FormatName } from '../../formats/table.js';

// Requests as clients send them and jobs store them. Their shape is checked before they reach the engine;
// the engine supplies the defaults and checks all that depends on a table.

export type SnapshotReference = string | number | bigint;
export type FileFormat = 'parquet' | 'csv' | 'ndjson' | 'json' | 'arrow';

export interface CsvOptions {
  readonly delimiter?: string;
  readonly encoding?: string;
  readonly skip_rows?: number;
  readonly decimal?: string;
  readonly date_format?: string;
  readonly null?: string | readonly string[];
}

export interface ChangelogOptions {
  readonly from?: SnapshotReference;
  readonly to?: SnapshotReference;
  readonly identifier_columns?: readonly string[];
  readonly collapse?: 'net' | 'none' | 'latest';
  readonly ordinals?: 'table' | 'range';
  readonly verify_unique?: boolean;
  readonly columns?: readonly string[];
  readonly where?: string;
}

export interface ChangelogRequest extends ChangelogOptions {
  readonly table: string;
}

/** Exactly one of `rows`, `upload`, `files`, `table` and `changelog`. */
export interface Source {
  /** A null is a Debezium tombstone. */
  readonly rows?: readonly (JsonObject | null)[];
  readonly upload?: string;
  readonly files?: string;
  readonly table?: string;
  readonly changelog?: ChangelogRequest;
  readonly at?: SnapshotReference;
  readonly format?: FileFormat;
  readonly schema?: readonly ColumnDescription[];
  readonly csv?: CsvOptions;
}

export interface CreateOptions {
  readonly format?: FormatName;
  readonly partition_by?: readonly string[];
  readonly table_properties?: Readonly<Record<string, string>>;
  readonly comment?: string;
}

/** A number of rows, or a share such as `"10%"`. */
export type GuardLimit = number | string;

export interface Guards {
  readonly max_new?: GuardLimit;
  readonly max_updated?: GuardLimit;
  readonly max_deleted?: GuardLimit;
  readonly max_changed?: GuardLimit;
  readonly min_source_rows?: number;
}

export type EngineChoice = 'duckdb' | 'spark' | 'auto';

/** What every job that writes a table takes. */
export interface WriteOptions {
  readonly target: string;
  readonly txn?: { readonly app_id: string; readonly version: number | bigint };
  readonly engine?: EngineChoice;
  readonly dry_run?: boolean;
  readonly guards?: Guards;
  readonly keep_rows?: boolean;
}

export interface LoadOptions extends WriteOptions {
  readonly create?: CreateOptions;
  readonly create_if_not_exists?: boolean;
  readonly allow_schema_evolution?: boolean;
}

export type TrackingMode = 'current_only' | 'track_history';

export interface HistoryColumnOptions {
  readonly effective_col?: string;
  readonly expiry_col?: string;
  readonly current_col?: string | null;
  readonly version_col?: string | null;
  readonly default_expiry_value?: string | null;
}

/** What `upsert` and `apply` share. Aliases and nested option objects are already flattened. */
export interface MergeOptions extends LoadOptions, HistoryColumnOptions {
  readonly change_tracking_mode?: TrackingMode;
  readonly business_keys?: readonly string[];
  readonly tracked_columns?: readonly string[];
  readonly except_columns?: readonly string[];
  readonly order_by?: readonly string[];
  readonly dedupe_keys?: readonly string[];
  readonly null_key_policy?: 'error' | 'drop' | 'match';
  readonly hash_col?: string | null;
  readonly delete_when?: string;
  readonly delete_missing?: boolean;
  readonly scope?: string;
  readonly on_delete_set?: Readonly<Record<string, string>>;
  readonly on_insert_set?: Readonly<Record<string, string>>;
  readonly sequence_by?: readonly string[];
  readonly load_ts_expr?: string;
  /** Forgets the remembered sequences and log positions first, and goes on from the table's rows. */
  readonly reset_state?: boolean;
  /** `apply` only. */
  readonly deduplicate?: boolean;
}

export interface MergeRequest extends MergeOptions {
  readonly source: Source;
}

export interface WriteJobRequest extends LoadOptions {
  readonly source: Source;
  readonly mode?: 'append' | 'overwrite';
}

export interface UpdateRequest extends WriteOptions {
  readonly where?: string;
  readonly set: Readonly<Record<string, string>>;
}

export interface DeleteRequest extends WriteOptions {
  readonly where: string;
  readonly purge?: boolean;
}

export interface RestoreRequest extends WriteOptions {
  readonly at: SnapshotReference;
}

export interface OptimizeRequest extends WriteOptions {
  readonly cluster_by?: readonly string[];
}

export interface VacuumRequest {
  readonly target: string;
  readonly retain_hours?: number;
  readonly force?: boolean;
  readonly dry_run?: boolean;
}

export interface AuditRequest extends HistoryColumnOptions {
  readonly target: string;
  readonly business_keys?: readonly string[];
}

export interface ChangelogJobRequest extends ChangelogRequest {
  readonly engine?: EngineChoice;
  readonly output?: { readonly location?: string; readonly format?: Exclude<FileFormat, 'json'> };
}

export interface RowsRequest extends HistoryColumnOptions {
  readonly table: string;
  readonly at?: SnapshotReference;
  readonly columns?: readonly string[];
  readonly where?: string;
  readonly as_of?: string;
}

export type StreamMode =
  'append_only' | 'ignore_deletes' | 'ignore_changes' | 'skip_change_commits' | 'read_change_feed';

export interface StreamRequest {
  readonly table: string;
  readonly mode?: StreamMode;
  readonly offset?: string;
  readonly starting_version?: number | 'latest';
  readonly starting_timestamp?: string;
  readonly max_files?: number;
  readonly limit?: number;
  readonly wait?: number;
}
