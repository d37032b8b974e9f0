# Made by generate.py from openapi/openapi.json. Do not edit.
# ruff: noqa: E501

from __future__ import annotations

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict


class TxnDto(TypedDict, closed=True):
    app_id: str
    version: int


class GuardsDto(TypedDict, closed=True):
    max_new: NotRequired[int | str]
    max_updated: NotRequired[int | str]
    max_deleted: NotRequired[int | str]
    max_changed: NotRequired[int | str]
    max_rejected: NotRequired[int | str]
    min_source_rows: NotRequired[int]


class CreateOptionsDto(TypedDict, closed=True):
    format: NotRequired[Literal["delta", "iceberg"]]
    partition_by: NotRequired[list[str] | str]
    table_properties: NotRequired[dict[str, str]]
    comment: NotRequired[str]


ChangelogSourceDto = TypedDict(
    "ChangelogSourceDto",
    {
        "from": NotRequired[str | int],
        "to": NotRequired[str | int],
        "identifier_columns": NotRequired[list[str] | str],
        "collapse": NotRequired[Literal["net", "none", "latest"]],
        "ordinals": NotRequired[Literal["table", "range"]],
        "verify_unique": NotRequired[bool],
        "columns": NotRequired[list[str] | str],
        "where": NotRequired[str],
        "table": str,
    },
    closed=True,
)


DiffSourceDto = TypedDict(
    "DiffSourceDto",
    {
        "with": str,
        "at": NotRequired[str | int],
        "with_at": NotRequired[str | int],
        "identifier_columns": NotRequired[list[str] | str],
        "columns": NotRequired[list[str] | str],
        "except_columns": NotRequired[list[str] | str],
        "where": NotRequired[str],
        "tolerance": NotRequired[float],
        "as_of": NotRequired[str],
        "with_as_of": NotRequired[str],
        "effective_col": NotRequired[str],
        "expiry_col": NotRequired[str],
        "current_col": NotRequired[str | None],
        "version_col": NotRequired[str | None],
        "default_expiry_value": NotRequired[str | None],
        "table": str,
    },
    closed=True,
)


class ColumnDto(TypedDict, closed=True):
    name: str
    type: str
    nullable: NotRequired[bool]
    comment: NotRequired[str]


class CsvOptionsDto(TypedDict, closed=True):
    delimiter: NotRequired[str]
    encoding: NotRequired[str]
    header: NotRequired[bool]
    escape: NotRequired[str]
    skip_rows: NotRequired[int]
    decimal: NotRequired[str]
    date_format: NotRequired[str]
    null: NotRequired[str | list[str]]


class SourceDto(TypedDict, closed=True):
    folder_columns: NotRequired[bool]
    rename: NotRequired[dict[str, str] | Literal["snake_case"]]
    derive: NotRequired[dict[str, str]]
    where: NotRequired[str]
    columns: NotRequired[list[str] | str]
    rows: NotRequired[list[dict[str, Any]]]
    upload: NotRequired[str]
    files: NotRequired[str]
    table: NotRequired[str]
    changelog: NotRequired[ChangelogSourceDto]
    diff: NotRequired[DiffSourceDto]
    at: NotRequired[str | int]
    format: NotRequired[Literal["parquet", "csv", "ndjson", "json", "arrow"]]
    schema: NotRequired[list[ColumnDto]]
    csv: NotRequired[CsvOptionsDto]


class TrackingOptionsDto(TypedDict, closed=True):
    change_tracking_mode: NotRequired[Literal["current_only", "track_history"]]
    business_keys: NotRequired[list[str] | str]
    tracked_columns: NotRequired[list[str] | str]
    except_columns: NotRequired[list[str] | str]
    order_by: NotRequired[list[str] | str]
    dedupe_keys: NotRequired[list[str] | str]
    null_key_policy: NotRequired[Literal["error", "drop", "match"]]
    hash_col: NotRequired[str | None]
    delete_when: NotRequired[str]
    delete_missing: NotRequired[bool]
    scope: NotRequired[str]
    on_delete_set: NotRequired[dict[str, str]]
    on_insert_set: NotRequired[dict[str, str]]
    sequence_by: NotRequired[list[str] | str]
    load_ts_expr: NotRequired[str]
    snapshot_time: NotRequired[str]
    ignore_nulls: NotRequired[bool | list[str] | str]
    ignore_missing: NotRequired[bool]
    update_in_place: NotRequired[list[str] | str]
    truncate_when: NotRequired[str]
    reset_state: NotRequired[bool]
    effective_col: NotRequired[str]
    expiry_col: NotRequired[str]
    current_col: NotRequired[str | None]
    version_col: NotRequired[str | None]
    default_expiry_value: NotRequired[str | None]
    create_if_not_exists: NotRequired[bool]
    allow_schema_evolution: NotRequired[bool]


class NotifyDto(TypedDict, closed=True):
    url: str
    when: NotRequired[list[Literal["succeeded", "failed", "cancelled", "new", "updated", "deleted"]] | str]


class UpsertDto(TypedDict, closed=True):
    target: str
    txn: NotRequired[TxnDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    dry_run: NotRequired[bool]
    guards: NotRequired[GuardsDto]
    keep_rows: NotRequired[bool]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    create: NotRequired[CreateOptionsDto]
    create_if_not_exists: NotRequired[bool]
    allow_schema_evolution: NotRequired[bool]
    allow_type_widening: NotRequired[bool]
    allow_protocol_upgrade: NotRequired[bool]
    expect: NotRequired[dict[str, str]]
    on_bad_row: NotRequired[Literal["fail", "reject"]]
    source: SourceDto
    change_tracking_mode: NotRequired[Literal["current_only", "track_history"]]
    business_keys: NotRequired[list[str] | str]
    tracked_columns: NotRequired[list[str] | str]
    except_columns: NotRequired[list[str] | str]
    order_by: NotRequired[list[str] | str]
    dedupe_keys: NotRequired[list[str] | str]
    null_key_policy: NotRequired[Literal["error", "drop", "match"]]
    hash_col: NotRequired[str | None]
    delete_when: NotRequired[str]
    delete_missing: NotRequired[bool]
    scope: NotRequired[str]
    on_delete_set: NotRequired[dict[str, str]]
    on_insert_set: NotRequired[dict[str, str]]
    sequence_by: NotRequired[list[str] | str]
    load_ts_expr: NotRequired[str]
    snapshot_time: NotRequired[str]
    ignore_nulls: NotRequired[bool | list[str] | str]
    ignore_missing: NotRequired[bool]
    update_in_place: NotRequired[list[str] | str]
    truncate_when: NotRequired[str]
    reset_state: NotRequired[bool]
    effective_col: NotRequired[str]
    expiry_col: NotRequired[str]
    current_col: NotRequired[str | None]
    version_col: NotRequired[str | None]
    default_expiry_value: NotRequired[str | None]
    change_tracking_options: NotRequired[TrackingOptionsDto]
    current_only_options: NotRequired[TrackingOptionsDto]
    track_history_options: NotRequired[TrackingOptionsDto]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]


class JobResult(TypedDict):
    snapshot_id: NotRequired[str | None]
    committed: NotRequired[bool]
    created: NotRequired[bool]
    location: NotRequired[str]
    format: NotRequired[Literal["delta", "iceberg"]]
    engine: NotRequired[Literal["duckdb", "spark"]]
    counts: NotRequired[dict[str, Any]]
    files: NotRequired[dict[str, Any]]
    warnings: NotRequired[list[str]]
    timings: NotRequired[dict[str, Any]]
    schema: NotRequired[list[ColumnDto]]
    skipped: NotRequired[Literal["txn"]]
    snapshots_holding_rows: NotRequired[list[str]]


class FieldProblem(TypedDict):
    field: str
    message: str


class Problem(TypedDict):
    type: str
    title: str
    status: int
    code: Literal[
        "invalid_request",
        "invalid_expression",
        "unauthorized",
        "forbidden",
        "location_not_allowed",
        "not_found",
        "table_not_found",
        "snapshot_not_found",
        "job_not_found",
        "upload_not_found",
        "pipeline_not_found",
        "mirror_not_found",
        "source_not_found",
        "table_exists",
        "job_not_ended",
        "preview_stale",
        "not_reviewable",
        "non_append_change",
        "commit_conflict",
        "outcome_unknown",
        "state_lost",
        "state_diverged",
        "cancelled",
        "history_unavailable",
        "too_large",
        "settings_conflict",
        "idempotency_conflict",
        "unknown_column",
        "schema_mismatch",
        "invalid_value",
        "null_key",
        "duplicate_identifiers",
        "duplicate_changelog_keys",
        "duplicate_target_keys",
        "guard_tripped",
        "strict_violated",
        "constraint_violated",
        "not_an_ancestor",
        "unsupported_feature",
        "corrupt_table",
        "timed_out",
        "out_of_memory",
        "too_many_requests",
        "internal",
        "source_misconfigured",
        "source_unavailable",
        "storage_unavailable",
        "engine_unavailable",
    ]
    detail: str
    retryable: bool
    job_id: NotRequired[str]
    errors: NotRequired[list[FieldProblem]]
    sample_keys: NotRequired[list[dict[str, Any]]]
    counts: NotRequired[dict[str, Any]]
    warnings: NotRequired[list[str]]


class JobReply(TypedDict):
    id: str
    kind: Literal[
        "upsert",
        "apply",
        "write",
        "update",
        "delete",
        "alter",
        "restore",
        "optimize",
        "vacuum",
        "audit",
        "changelog",
        "diff",
        "pipeline",
        "mirror",
        "approve",
        "reject",
    ]
    target: str
    actor: str | None
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    done: bool
    progress: float
    attempts: int
    cancel_requested: bool
    request: dict[str, Any] | None
    result: JobResult | None
    error: Problem | None
    created_at: str
    started_at: str | None
    ended_at: str | None


class ApplyDto(TypedDict, closed=True):
    target: str
    txn: NotRequired[TxnDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    dry_run: NotRequired[bool]
    guards: NotRequired[GuardsDto]
    keep_rows: NotRequired[bool]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    create: NotRequired[CreateOptionsDto]
    create_if_not_exists: NotRequired[bool]
    allow_schema_evolution: NotRequired[bool]
    allow_type_widening: NotRequired[bool]
    allow_protocol_upgrade: NotRequired[bool]
    expect: NotRequired[dict[str, str]]
    on_bad_row: NotRequired[Literal["fail", "reject"]]
    source: SourceDto
    change_tracking_mode: NotRequired[Literal["current_only", "track_history"]]
    business_keys: NotRequired[list[str] | str]
    tracked_columns: NotRequired[list[str] | str]
    except_columns: NotRequired[list[str] | str]
    order_by: NotRequired[list[str] | str]
    dedupe_keys: NotRequired[list[str] | str]
    null_key_policy: NotRequired[Literal["error", "drop", "match"]]
    hash_col: NotRequired[str | None]
    delete_when: NotRequired[str]
    delete_missing: NotRequired[bool]
    scope: NotRequired[str]
    on_delete_set: NotRequired[dict[str, str]]
    on_insert_set: NotRequired[dict[str, str]]
    sequence_by: NotRequired[list[str] | str]
    load_ts_expr: NotRequired[str]
    snapshot_time: NotRequired[str]
    ignore_nulls: NotRequired[bool | list[str] | str]
    ignore_missing: NotRequired[bool]
    update_in_place: NotRequired[list[str] | str]
    truncate_when: NotRequired[str]
    reset_state: NotRequired[bool]
    effective_col: NotRequired[str]
    expiry_col: NotRequired[str]
    current_col: NotRequired[str | None]
    version_col: NotRequired[str | None]
    default_expiry_value: NotRequired[str | None]
    change_tracking_options: NotRequired[TrackingOptionsDto]
    current_only_options: NotRequired[TrackingOptionsDto]
    track_history_options: NotRequired[TrackingOptionsDto]
    keys: NotRequired[list[str] | str]
    deduplicate: NotRequired[bool]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]


class WriteDto(TypedDict, closed=True):
    target: str
    txn: NotRequired[TxnDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    dry_run: NotRequired[bool]
    guards: NotRequired[GuardsDto]
    keep_rows: NotRequired[bool]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    create: NotRequired[CreateOptionsDto]
    create_if_not_exists: NotRequired[bool]
    allow_schema_evolution: NotRequired[bool]
    allow_type_widening: NotRequired[bool]
    allow_protocol_upgrade: NotRequired[bool]
    expect: NotRequired[dict[str, str]]
    on_bad_row: NotRequired[Literal["fail", "reject"]]
    source: SourceDto
    mode: NotRequired[Literal["append", "overwrite"]]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]


class UpdateDto(TypedDict, closed=True):
    target: str
    txn: NotRequired[TxnDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    dry_run: NotRequired[bool]
    guards: NotRequired[GuardsDto]
    keep_rows: NotRequired[bool]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    where: NotRequired[str]
    set: dict[str, str]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]


class DeleteDto(TypedDict, closed=True):
    target: str
    txn: NotRequired[TxnDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    dry_run: NotRequired[bool]
    guards: NotRequired[GuardsDto]
    keep_rows: NotRequired[bool]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    where: str
    purge: NotRequired[bool]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]


class RestoreDto(TypedDict, closed=True):
    target: str
    txn: NotRequired[TxnDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    dry_run: NotRequired[bool]
    guards: NotRequired[GuardsDto]
    keep_rows: NotRequired[bool]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    at: str | int
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]


ChangelogReply = TypedDict(
    "ChangelogReply",
    {
        "from": str | None,
        "to": str | None,
        "attribution": Literal["commit", "range"],
        "schema": list[ColumnDto],
        "rows": list[dict[str, Any]],
        "next_page_token": str | None,
    },
)


class CommitCounts(TypedDict):
    total: int
    by_change_type: dict[str, Any]
    snapshot_id: str
    ordinal: int
    timestamp: str


ChangelogSummaryReply = TypedDict(
    "ChangelogSummaryReply",
    {
        "from": str | None,
        "to": str | None,
        "attribution": Literal["commit", "range"],
        "total": int,
        "by_change_type": dict[str, Any],
        "by_commit": list[CommitCounts],
        "by_column": dict[str, Any],
    },
)


class ChangelogOutputDto(TypedDict, closed=True):
    location: NotRequired[str]
    format: NotRequired[Literal["ndjson", "csv", "arrow", "parquet"]]


ChangelogJobDto = TypedDict(
    "ChangelogJobDto",
    {
        "from": NotRequired[str | int],
        "to": NotRequired[str | int],
        "identifier_columns": NotRequired[list[str] | str],
        "collapse": NotRequired[Literal["net", "none", "latest"]],
        "ordinals": NotRequired[Literal["table", "range"]],
        "verify_unique": NotRequired[bool],
        "columns": NotRequired[list[str] | str],
        "where": NotRequired[str],
        "table": str,
        "engine": NotRequired[Literal["duckdb", "spark", "auto"]],
        "output": NotRequired[ChangelogOutputDto],
        "verbose": NotRequired[bool],
        "notify": NotRequired[NotifyDto],
    },
    closed=True,
)


class Period(TypedDict):
    start: str | None
    end: str | None


class TimelineEvent(TypedDict):
    snapshot_id: str
    timestamp: str
    job_id: str | None
    actor: str | None
    commit_message: str | None
    change: Literal["insert", "update", "delete"]
    row: dict[str, Any]
    before: dict[str, Any] | None
    changed_columns: list[str]
    period: Period | None


class TimelineReply(TypedDict):
    next_page_token: str | None
    events: list[TimelineEvent]
    schema: list[ColumnDto]
    history: bool
    since: str | None


class SchemaChange(TypedDict):
    column: str
    change: Literal["added", "dropped", "retyped"]
    type: str | None
    with_type: str | None


class DiffReply(TypedDict):
    snapshot_id: str | None
    with_snapshot_id: str | None
    as_of: str | None
    with_as_of: str | None
    schema_changes: list[SchemaChange]
    schema: list[ColumnDto]
    rows: list[dict[str, Any]]
    next_page_token: str | None


class DiffSummaryReply(TypedDict):
    snapshot_id: str | None
    with_snapshot_id: str | None
    as_of: str | None
    with_as_of: str | None
    schema_changes: list[SchemaChange]
    total: int
    by_change_type: dict[str, Any]
    by_column: dict[str, Any]


DiffJobDto = TypedDict(
    "DiffJobDto",
    {
        "with": str,
        "at": NotRequired[str | int],
        "with_at": NotRequired[str | int],
        "identifier_columns": NotRequired[list[str] | str],
        "columns": NotRequired[list[str] | str],
        "except_columns": NotRequired[list[str] | str],
        "where": NotRequired[str],
        "tolerance": NotRequired[float],
        "as_of": NotRequired[str],
        "with_as_of": NotRequired[str],
        "effective_col": NotRequired[str],
        "expiry_col": NotRequired[str],
        "current_col": NotRequired[str | None],
        "version_col": NotRequired[str | None],
        "default_expiry_value": NotRequired[str | None],
        "table": str,
        "engine": NotRequired[Literal["duckdb", "spark", "auto"]],
        "output": NotRequired[ChangelogOutputDto],
        "verbose": NotRequired[bool],
        "notify": NotRequired[NotifyDto],
    },
    closed=True,
)


class StreamReply(TypedDict):
    schema: list[ColumnDto]
    rows: list[dict[str, Any]]
    next_offset: str
    caught_up: bool
    schema_changed: bool


class ListedTable(TypedDict):
    name: str
    location: str | None
    format: Literal["delta", "iceberg"] | None
    registered: bool


class TablesReply(TypedDict):
    tables: list[ListedTable]


class TableReply(TypedDict):
    format: Literal["delta", "iceberg"]
    location: str
    snapshot_id: str | None
    schema: list[ColumnDto]
    partition_by: list[str]
    table_properties: dict[str, str]
    comment: str | None
    warnings: NotRequired[list[str]]


class PutTableDto(TypedDict, closed=True):
    format: NotRequired[Literal["delta", "iceberg"]]
    partition_by: NotRequired[list[str] | str]
    table_properties: NotRequired[dict[str, str]]
    comment: NotRequired[str]
    location: NotRequired[str]
    schema: NotRequired[list[ColumnDto]]


class Snapshot(TypedDict):
    snapshot_id: str
    ordinal: int
    timestamp: str
    operation: str
    actor: str | None
    commit_message: str | None
    summary: dict[str, Any]


class SnapshotsReply(TypedDict):
    next_page_token: str | None
    snapshots: list[Snapshot]


class TableRowsReply(TypedDict):
    schema: list[ColumnDto]
    rows: list[dict[str, Any]]
    next_page_token: str | None
    snapshot_id: str | None


class RowsPageReply(TypedDict):
    schema: list[ColumnDto]
    rows: list[dict[str, Any]]
    next_page_token: str | None


class JobsReply(TypedDict):
    next_page_token: str | None
    jobs: list[JobReply]


class LogLine(TypedDict):
    timestamp: str
    message: str
    details: NotRequired[dict[str, Any]]


class LogsReply(TypedDict):
    logs: list[LogLine]


class ReviewReply(TypedDict):
    job_id: str
    kind: Literal[
        "upsert",
        "apply",
        "write",
        "update",
        "delete",
        "alter",
        "restore",
        "optimize",
        "vacuum",
        "audit",
        "changelog",
        "diff",
        "pipeline",
        "mirror",
        "approve",
        "reject",
    ]
    target: str
    pipeline: str | None
    flow: str | None
    reason: Literal["dry_run", "guard_tripped"]
    detail: str | None
    counts: dict[str, Any]
    snapshot_id: str | None
    status: Literal["waiting", "approved", "rejected", "stale"]
    actor: str | None
    created_at: str
    decided_by: str | None
    approval_job_id: str | None


class ReviewsReply(TypedDict):
    next_page_token: str | None
    reviews: list[ReviewReply]


class ApproveDto(TypedDict, closed=True):
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]
    flow: NotRequired[str]
    commit_message: NotRequired[str]


class RejectDto(TypedDict, closed=True):
    flow: NotRequired[str]


class UploadReply(TypedDict):
    id: str
    format: Literal["parquet", "csv", "ndjson", "json", "arrow"]
    schema: list[ColumnDto]
    rows: int
    bytes: int
    csv: NotRequired[CsvOptionsDto]
    warnings: NotRequired[list[str]]


class AlterDto(TypedDict, closed=True):
    target: str
    txn: NotRequired[TxnDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    dry_run: NotRequired[bool]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    add_columns: NotRequired[list[ColumnDto]]
    rename_columns: NotRequired[dict[str, str]]
    drop_columns: NotRequired[list[str] | str]
    widen_columns: NotRequired[dict[str, str]]
    set_properties: NotRequired[dict[str, str]]
    unset_properties: NotRequired[list[str] | str]
    comment: NotRequired[str | None]
    allow_protocol_upgrade: NotRequired[bool]
    rewrite: NotRequired[bool]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]


class OptimizeDto(TypedDict, closed=True):
    target: str
    txn: NotRequired[TxnDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    dry_run: NotRequired[bool]
    guards: NotRequired[GuardsDto]
    keep_rows: NotRequired[bool]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    cluster_by: NotRequired[list[str] | str]
    light: NotRequired[bool]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]


class VacuumDto(TypedDict, closed=True):
    target: str
    retain_hours: NotRequired[float]
    keep_since: NotRequired[str]
    force: NotRequired[bool]
    dry_run: NotRequired[bool]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]


class AuditDto(TypedDict, closed=True):
    target: str
    effective_col: NotRequired[str]
    expiry_col: NotRequired[str]
    current_col: NotRequired[str | None]
    version_col: NotRequired[str | None]
    default_expiry_value: NotRequired[str | None]
    business_keys: NotRequired[list[str] | str]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]


class CallerReply(TypedDict):
    name: str | None
    read: list[str]
    write: list[str]


class DoctorDto(TypedDict, closed=True):
    target: NotRequired[str]
    catalog: NotRequired[str]
    read_only: NotRequired[bool]


class DoctorReply(TypedDict):
    ok: bool
    checks: list[Any]


class TargetDefinitionDto(TypedDict, closed=True):
    format: NotRequired[Literal["delta", "iceberg"]]
    partition_by: NotRequired[list[str] | str]
    table_properties: NotRequired[dict[str, str]]
    comment: NotRequired[str]
    schema: NotRequired[list[ColumnDto]]


class FlowStreamDto(TypedDict, closed=True):
    table: str
    mode: NotRequired[
        Literal["append_only", "ignore_deletes", "ignore_changes", "skip_change_commits", "read_change_feed"]
    ]
    starting_version: NotRequired[int | Literal["latest"]]
    starting_timestamp: NotRequired[str]
    max_files: NotRequired[int]
    limit: NotRequired[int]


FlowChangelogDto = TypedDict(
    "FlowChangelogDto",
    {
        "from": NotRequired[str | int],
        "identifier_columns": NotRequired[list[str] | str],
        "verify_unique": NotRequired[bool],
        "table": str,
    },
    closed=True,
)


class FlowKafkaDto(TypedDict, closed=True):
    connection: str
    topic: str
    format: NotRequired[Literal["json", "avro"]]
    starting_offsets: NotRequired[Literal["earliest", "latest"]]
    start_at: NotRequired[list[int]]


class FlowSourceDto(TypedDict, closed=True):
    folder_columns: NotRequired[bool]
    rename: NotRequired[dict[str, str] | Literal["snake_case"]]
    derive: NotRequired[dict[str, str]]
    where: NotRequired[str]
    columns: NotRequired[list[str] | str]
    files: NotRequired[str]
    format: NotRequired[Literal["parquet", "csv", "ndjson", "json", "arrow"]]
    schema: NotRequired[list[ColumnDto]]
    csv: NotRequired[CsvOptionsDto]
    stream: NotRequired[FlowStreamDto]
    changelog: NotRequired[FlowChangelogDto]
    kafka: NotRequired[FlowKafkaDto]
    max_files: NotRequired[int]
    order: NotRequired[Literal["modified", "name"]]


class FlowDto(TypedDict, closed=True):
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    guards: NotRequired[GuardsDto]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    create_if_not_exists: NotRequired[bool]
    allow_schema_evolution: NotRequired[bool]
    allow_type_widening: NotRequired[bool]
    allow_protocol_upgrade: NotRequired[bool]
    expect: NotRequired[dict[str, str]]
    on_bad_row: NotRequired[Literal["fail", "reject"]]
    change_tracking_mode: NotRequired[Literal["current_only", "track_history"]]
    business_keys: NotRequired[list[str] | str]
    tracked_columns: NotRequired[list[str] | str]
    except_columns: NotRequired[list[str] | str]
    order_by: NotRequired[list[str] | str]
    dedupe_keys: NotRequired[list[str] | str]
    null_key_policy: NotRequired[Literal["error", "drop", "match"]]
    hash_col: NotRequired[str | None]
    delete_when: NotRequired[str]
    delete_missing: NotRequired[bool]
    scope: NotRequired[str]
    on_delete_set: NotRequired[dict[str, str]]
    on_insert_set: NotRequired[dict[str, str]]
    sequence_by: NotRequired[list[str] | str]
    load_ts_expr: NotRequired[str]
    snapshot_time: NotRequired[str]
    ignore_nulls: NotRequired[bool | list[str] | str]
    ignore_missing: NotRequired[bool]
    update_in_place: NotRequired[list[str] | str]
    truncate_when: NotRequired[str]
    reset_state: NotRequired[bool]
    effective_col: NotRequired[str]
    expiry_col: NotRequired[str]
    current_col: NotRequired[str | None]
    version_col: NotRequired[str | None]
    default_expiry_value: NotRequired[str | None]
    change_tracking_options: NotRequired[TrackingOptionsDto]
    current_only_options: NotRequired[TrackingOptionsDto]
    track_history_options: NotRequired[TrackingOptionsDto]
    keys: NotRequired[list[str] | str]
    deduplicate: NotRequired[bool]
    name: str
    source: FlowSourceDto
    once: NotRequired[bool]


class TriggerDto(TypedDict, closed=True):
    interval: NotRequired[str]
    cron: NotRequired[str]
    continuous: NotRequired[bool]
    timezone: NotRequired[str]


class PipelineSummary(TypedDict):
    target: str
    create: NotRequired[TargetDefinitionDto]
    flows: list[FlowDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]
    trigger: NotRequired[TriggerDto]
    name: str
    declared_by: NotRequired[str]
    paused: bool
    next_run_at: str | None
    last_job_id: str | None


class PipelinesReply(TypedDict):
    pipelines: list[PipelineSummary]


class PositionReply(TypedDict):
    snapshot_id: NotRequired[str | None]
    ordinal: NotRequired[int | None]
    files: NotRequired[int]
    offsets: NotRequired[list[int]]


class FlowReply(TypedDict):
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    guards: NotRequired[GuardsDto]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    create_if_not_exists: NotRequired[bool]
    allow_schema_evolution: NotRequired[bool]
    allow_type_widening: NotRequired[bool]
    allow_protocol_upgrade: NotRequired[bool]
    expect: NotRequired[dict[str, str]]
    on_bad_row: NotRequired[Literal["fail", "reject"]]
    change_tracking_mode: NotRequired[Literal["current_only", "track_history"]]
    business_keys: NotRequired[list[str] | str]
    tracked_columns: NotRequired[list[str] | str]
    except_columns: NotRequired[list[str] | str]
    order_by: NotRequired[list[str] | str]
    dedupe_keys: NotRequired[list[str] | str]
    null_key_policy: NotRequired[Literal["error", "drop", "match"]]
    hash_col: NotRequired[str | None]
    delete_when: NotRequired[str]
    delete_missing: NotRequired[bool]
    scope: NotRequired[str]
    on_delete_set: NotRequired[dict[str, str]]
    on_insert_set: NotRequired[dict[str, str]]
    sequence_by: NotRequired[list[str] | str]
    load_ts_expr: NotRequired[str]
    snapshot_time: NotRequired[str]
    ignore_nulls: NotRequired[bool | list[str] | str]
    ignore_missing: NotRequired[bool]
    update_in_place: NotRequired[list[str] | str]
    truncate_when: NotRequired[str]
    reset_state: NotRequired[bool]
    effective_col: NotRequired[str]
    expiry_col: NotRequired[str]
    current_col: NotRequired[str | None]
    version_col: NotRequired[str | None]
    default_expiry_value: NotRequired[str | None]
    change_tracking_options: NotRequired[TrackingOptionsDto]
    current_only_options: NotRequired[TrackingOptionsDto]
    track_history_options: NotRequired[TrackingOptionsDto]
    keys: NotRequired[list[str] | str]
    deduplicate: NotRequired[bool]
    name: str
    source: FlowSourceDto
    once: NotRequired[bool]
    position: PositionReply | None
    lag: int | None
    finished: bool
    last_error: Problem | None
    warnings: list[str]
    failures: int
    retry_at: str | None


class PipelineReply(TypedDict):
    target: str
    create: NotRequired[TargetDefinitionDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]
    trigger: NotRequired[TriggerDto]
    name: str
    declared_by: NotRequired[str]
    paused: bool
    next_run_at: str | None
    last_job_id: str | None
    flows: list[FlowReply]


class PipelineDto(TypedDict, closed=True):
    target: str
    create: NotRequired[TargetDefinitionDto]
    flows: list[FlowDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]
    trigger: NotRequired[TriggerDto]


class RunDto(TypedDict, closed=True):
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]
    flows: NotRequired[list[str] | str]
    dry_run: NotRequired[bool]
    commit_message: NotRequired[str]


class ResetDto(TypedDict, closed=True):
    flows: NotRequired[list[str] | str]
    clear_target: NotRequired[bool]


class RewindDto(TypedDict, closed=True):
    to: str | int
    skip_files: NotRequired[list[str] | str]
    commit_message: NotRequired[str]


class MirrorTableDto(TypedDict, closed=True):
    rename: NotRequired[dict[str, str] | Literal["snake_case"]]
    derive: NotRequired[dict[str, str]]
    where: NotRequired[str]
    columns: NotRequired[list[str] | str]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    guards: NotRequired[GuardsDto]
    strict: NotRequired[bool]
    commit_message: NotRequired[str]
    create: NotRequired[CreateOptionsDto]
    create_if_not_exists: NotRequired[bool]
    allow_schema_evolution: NotRequired[bool]
    allow_type_widening: NotRequired[bool]
    allow_protocol_upgrade: NotRequired[bool]
    expect: NotRequired[dict[str, str]]
    on_bad_row: NotRequired[Literal["fail", "reject"]]
    change_tracking_mode: NotRequired[Literal["current_only", "track_history"]]
    business_keys: NotRequired[list[str] | str]
    tracked_columns: NotRequired[list[str] | str]
    except_columns: NotRequired[list[str] | str]
    order_by: NotRequired[list[str] | str]
    dedupe_keys: NotRequired[list[str] | str]
    null_key_policy: NotRequired[Literal["error", "drop", "match"]]
    hash_col: NotRequired[str | None]
    delete_when: NotRequired[str]
    on_delete_set: NotRequired[dict[str, str]]
    on_insert_set: NotRequired[dict[str, str]]
    sequence_by: NotRequired[list[str] | str]
    load_ts_expr: NotRequired[str]
    snapshot_time: NotRequired[str]
    ignore_nulls: NotRequired[bool | list[str] | str]
    ignore_missing: NotRequired[bool]
    update_in_place: NotRequired[list[str] | str]
    truncate_when: NotRequired[str]
    effective_col: NotRequired[str]
    expiry_col: NotRequired[str]
    current_col: NotRequired[str | None]
    version_col: NotRequired[str | None]
    default_expiry_value: NotRequired[str | None]
    change_tracking_options: NotRequired[TrackingOptionsDto]
    current_only_options: NotRequired[TrackingOptionsDto]
    track_history_options: NotRequired[TrackingOptionsDto]
    keys: NotRequired[list[str] | str]
    deduplicate: NotRequired[bool]
    target: NotRequired[str]
    schema: NotRequired[list[ColumnDto]]


class PostgresSourceDto(TypedDict, closed=True):
    connection: str
    tables: NotRequired[list[str] | str]


class KafkaTopicsDto(TypedDict, closed=True):
    connection: str
    topics: list[str] | str
    format: NotRequired[Literal["json", "avro"]]


class MirrorSourceDto(TypedDict, closed=True):
    postgres: NotRequired[PostgresSourceDto]
    kafka: NotRequired[KafkaTopicsDto]
    files: NotRequired[str]


class MirrorSummary(TypedDict):
    source: MirrorSourceDto
    target: str
    create: NotRequired[CreateOptionsDto]
    tables: NotRequired[dict[str, MirrorTableDto]]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]
    trigger: NotRequired[TriggerDto]
    name: str
    declared_by: NotRequired[str]
    paused: bool
    next_run_at: str | None
    last_job_id: str | None


class MirrorsReply(TypedDict):
    mirrors: list[MirrorSummary]


class MirroredTableReply(TypedDict):
    name: str
    target: str
    state: Literal["copying", "following", "failed"]
    position: str | dict[str, Any] | None
    lag_seconds: float
    held_bytes: int | None
    last_error: Problem | None


class MirrorReply(TypedDict):
    source: MirrorSourceDto
    target: str
    create: NotRequired[CreateOptionsDto]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]
    trigger: NotRequired[TriggerDto]
    name: str
    declared_by: NotRequired[str]
    paused: bool
    next_run_at: str | None
    last_job_id: str | None
    tables: list[MirroredTableReply]
    table_options: dict[str, Any]
    slot: str | None
    retained_bytes: int | None
    last_error: Problem | None
    warnings: list[str]


class MirrorDto(TypedDict, closed=True):
    source: MirrorSourceDto
    target: str
    create: NotRequired[CreateOptionsDto]
    tables: NotRequired[dict[str, MirrorTableDto]]
    engine: NotRequired[Literal["duckdb", "spark", "auto"]]
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]
    trigger: NotRequired[TriggerDto]


class MirrorRunDto(TypedDict, closed=True):
    verbose: NotRequired[bool]
    notify: NotRequired[NotifyDto]
    commit_message: NotRequired[str]


class MirrorResetDto(TypedDict, closed=True):
    tables: NotRequired[list[str] | str]
    clear_target: NotRequired[bool]


class HealthReply(TypedDict):
    status: Literal["ok"]
