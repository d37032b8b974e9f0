# Made by generate.py from openapi/openapi.json. Do not edit.
# ruff: noqa: E501
from pathlib import Path
from typing import Any, Literal, cast

from ..request import Request
from . import models


class Routes:
    def _send(self, request: Request) -> Any:
        raise NotImplementedError

    def upsert_job(
        self, body: models.UpsertDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Merge rows by key, keeping the newest or all versions."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST", "/v1/jobs/upsert", header={"Prefer": prefer, "Idempotency-Key": idempotency_key}, body=body
                )
            ),
        )

    def apply_job(
        self, body: models.ApplyDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Replay changes onto a table."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST", "/v1/jobs/apply", header={"Prefer": prefer, "Idempotency-Key": idempotency_key}, body=body
                )
            ),
        )

    def write_job(
        self, body: models.WriteDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Append rows, or overwrite a table."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST", "/v1/jobs/write", header={"Prefer": prefer, "Idempotency-Key": idempotency_key}, body=body
                )
            ),
        )

    def update_job(
        self, body: models.UpdateDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Change the rows that match a condition."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST", "/v1/jobs/update", header={"Prefer": prefer, "Idempotency-Key": idempotency_key}, body=body
                )
            ),
        )

    def delete_job(
        self, body: models.DeleteDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Delete the rows that match a condition."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST", "/v1/jobs/delete", header={"Prefer": prefer, "Idempotency-Key": idempotency_key}, body=body
                )
            ),
        )

    def restore_job(
        self, body: models.RestoreDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Bring back a snapshot's rows, as a new commit."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST", "/v1/jobs/restore", header={"Prefer": prefer, "Idempotency-Key": idempotency_key}, body=body
                )
            ),
        )

    def get_changelog(
        self,
        table: str,
        *,
        from_: str | None = None,
        to: str | None = None,
        identifier_columns: str | None = None,
        collapse: Literal["net", "none", "latest"] | None = None,
        ordinals: Literal["table", "range"] | None = None,
        verify_unique: bool | None = None,
        columns: str | None = None,
        where: str | None = None,
        paired: bool | None = None,
        change_types: str | None = None,
        changed_columns: str | None = None,
        limit: int | None = None,
        page_token: str | None = None,
        format: Literal["json", "ndjson", "csv", "arrow", "parquet"] | None = None,
        spreadsheet: bool | None = None,
        skip: int | None = None,
    ) -> models.ChangelogReply:
        "Read the rows that changed between two snapshots."
        return cast(
            models.ChangelogReply,
            self._send(
                Request(
                    "GET",
                    "/v1/tables/{table}/changelog",
                    path={"table": table},
                    query={
                        "from": from_,
                        "to": to,
                        "identifier_columns": identifier_columns,
                        "collapse": collapse,
                        "ordinals": ordinals,
                        "verify_unique": verify_unique,
                        "columns": columns,
                        "where": where,
                        "paired": paired,
                        "change_types": change_types,
                        "changed_columns": changed_columns,
                        "limit": limit,
                        "page_token": page_token,
                        "format": format,
                        "spreadsheet": spreadsheet,
                        "skip": skip,
                    },
                )
            ),
        )

    def get_changelog_summary(
        self,
        table: str,
        *,
        from_: str | None = None,
        to: str | None = None,
        identifier_columns: str | None = None,
        collapse: Literal["net", "none", "latest"] | None = None,
        ordinals: Literal["table", "range"] | None = None,
        verify_unique: bool | None = None,
        columns: str | None = None,
        where: str | None = None,
    ) -> models.ChangelogSummaryReply:
        "Count changes by type, commit and column."
        return cast(
            models.ChangelogSummaryReply,
            self._send(
                Request(
                    "GET",
                    "/v1/tables/{table}/changelog/summary",
                    path={"table": table},
                    query={
                        "from": from_,
                        "to": to,
                        "identifier_columns": identifier_columns,
                        "collapse": collapse,
                        "ordinals": ordinals,
                        "verify_unique": verify_unique,
                        "columns": columns,
                        "where": where,
                    },
                )
            ),
        )

    def changelog_job(
        self, body: models.ChangelogJobDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Save a changelog as files."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST",
                    "/v1/jobs/changelog",
                    header={"Prefer": prefer, "Idempotency-Key": idempotency_key},
                    body=body,
                )
            ),
        )

    def get_timeline(
        self,
        table: str,
        *,
        key: str,
        effective_col: str | None = None,
        expiry_col: str | None = None,
        current_col: str | None = None,
        version_col: str | None = None,
        default_expiry_value: str | None = None,
        limit: int | None = None,
        page_token: str | None = None,
    ) -> models.TimelineReply:
        "Follow one key's life."
        return cast(
            models.TimelineReply,
            self._send(
                Request(
                    "GET",
                    "/v1/tables/{table}/timeline",
                    path={"table": table},
                    query={
                        "key": key,
                        "effective_col": effective_col,
                        "expiry_col": expiry_col,
                        "current_col": current_col,
                        "version_col": version_col,
                        "default_expiry_value": default_expiry_value,
                        "limit": limit,
                        "page_token": page_token,
                    },
                )
            ),
        )

    def get_diff(
        self,
        table: str,
        *,
        with_: str,
        at: str | None = None,
        with_at: str | None = None,
        identifier_columns: str | None = None,
        columns: str | None = None,
        except_columns: str | None = None,
        where: str | None = None,
        tolerance: float | None = None,
        as_of: str | None = None,
        with_as_of: str | None = None,
        effective_col: str | None = None,
        expiry_col: str | None = None,
        current_col: str | None = None,
        version_col: str | None = None,
        default_expiry_value: str | None = None,
        paired: bool | None = None,
        change_types: str | None = None,
        changed_columns: str | None = None,
        limit: int | None = None,
        page_token: str | None = None,
        format: Literal["json", "ndjson", "csv", "arrow", "parquet"] | None = None,
        spreadsheet: bool | None = None,
        skip: int | None = None,
    ) -> models.DiffReply:
        "Read the changes that would turn one table into another."
        return cast(
            models.DiffReply,
            self._send(
                Request(
                    "GET",
                    "/v1/tables/{table}/diff",
                    path={"table": table},
                    query={
                        "with": with_,
                        "at": at,
                        "with_at": with_at,
                        "identifier_columns": identifier_columns,
                        "columns": columns,
                        "except_columns": except_columns,
                        "where": where,
                        "tolerance": tolerance,
                        "as_of": as_of,
                        "with_as_of": with_as_of,
                        "effective_col": effective_col,
                        "expiry_col": expiry_col,
                        "current_col": current_col,
                        "version_col": version_col,
                        "default_expiry_value": default_expiry_value,
                        "paired": paired,
                        "change_types": change_types,
                        "changed_columns": changed_columns,
                        "limit": limit,
                        "page_token": page_token,
                        "format": format,
                        "spreadsheet": spreadsheet,
                        "skip": skip,
                    },
                )
            ),
        )

    def get_diff_summary(
        self,
        table: str,
        *,
        with_: str,
        at: str | None = None,
        with_at: str | None = None,
        identifier_columns: str | None = None,
        columns: str | None = None,
        except_columns: str | None = None,
        where: str | None = None,
        tolerance: float | None = None,
        as_of: str | None = None,
        with_as_of: str | None = None,
        effective_col: str | None = None,
        expiry_col: str | None = None,
        current_col: str | None = None,
        version_col: str | None = None,
        default_expiry_value: str | None = None,
    ) -> models.DiffSummaryReply:
        "Count the differences by type and column."
        return cast(
            models.DiffSummaryReply,
            self._send(
                Request(
                    "GET",
                    "/v1/tables/{table}/diff/summary",
                    path={"table": table},
                    query={
                        "with": with_,
                        "at": at,
                        "with_at": with_at,
                        "identifier_columns": identifier_columns,
                        "columns": columns,
                        "except_columns": except_columns,
                        "where": where,
                        "tolerance": tolerance,
                        "as_of": as_of,
                        "with_as_of": with_as_of,
                        "effective_col": effective_col,
                        "expiry_col": expiry_col,
                        "current_col": current_col,
                        "version_col": version_col,
                        "default_expiry_value": default_expiry_value,
                    },
                )
            ),
        )

    def diff_job(
        self, body: models.DiffJobDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Save a diff as files."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST", "/v1/jobs/diff", header={"Prefer": prefer, "Idempotency-Key": idempotency_key}, body=body
                )
            ),
        )

    def get_stream(
        self,
        table: str,
        *,
        format: Literal["json", "ndjson", "csv", "arrow", "parquet"] | None = None,
        spreadsheet: bool | None = None,
        mode: Literal["append_only", "ignore_deletes", "ignore_changes", "skip_change_commits", "read_change_feed"]
        | None = None,
        offset: str | None = None,
        starting_version: str | None = None,
        starting_timestamp: str | None = None,
        max_files: int | None = None,
        limit: int | None = None,
        wait: float | None = None,
    ) -> models.StreamReply:
        "Follow a table, batch by batch."
        return cast(
            models.StreamReply,
            self._send(
                Request(
                    "GET",
                    "/v1/tables/{table}/stream",
                    path={"table": table},
                    query={
                        "format": format,
                        "spreadsheet": spreadsheet,
                        "mode": mode,
                        "offset": offset,
                        "starting_version": starting_version,
                        "starting_timestamp": starting_timestamp,
                        "max_files": max_files,
                        "limit": limit,
                        "wait": wait,
                    },
                )
            ),
        )

    def list_tables(self, *, catalog: str | None = None) -> models.TablesReply:
        "List registered tables and those in the warehouse."
        return cast(models.TablesReply, self._send(Request("GET", "/v1/tables", query={"catalog": catalog})))

    def get_table(self, table: str) -> models.TableReply:
        "Describe a table."
        return cast(models.TableReply, self._send(Request("GET", "/v1/tables/{table}", path={"table": table})))

    def put_table(self, table: str, body: models.PutTableDto) -> models.TableReply:
        "Make an empty table, or register one."
        return cast(
            models.TableReply, self._send(Request("PUT", "/v1/tables/{table}", path={"table": table}, body=body))
        )

    def forget_table(self, table: str) -> None:
        "Forget a registration."
        return cast(None, self._send(Request("DELETE", "/v1/tables/{table}", path={"table": table})))

    def list_snapshots(
        self,
        table: str,
        *,
        limit: int | None = None,
        page_token: str | None = None,
        order: Literal["oldest", "newest"] | None = None,
    ) -> models.SnapshotsReply:
        "List a table's snapshots."
        return cast(
            models.SnapshotsReply,
            self._send(
                Request(
                    "GET",
                    "/v1/tables/{table}/snapshots",
                    path={"table": table},
                    query={"limit": limit, "page_token": page_token, "order": order},
                )
            ),
        )

    def get_rows(
        self,
        table: str,
        *,
        at: str | None = None,
        columns: str | None = None,
        where: str | None = None,
        as_of: str | None = None,
        order_by: str | None = None,
        effective_col: str | None = None,
        expiry_col: str | None = None,
        current_col: str | None = None,
        version_col: str | None = None,
        default_expiry_value: str | None = None,
        limit: int | None = None,
        page_token: str | None = None,
        format: Literal["json", "ndjson", "csv", "arrow", "parquet"] | None = None,
        spreadsheet: bool | None = None,
        skip: int | None = None,
    ) -> models.TableRowsReply:
        "Read rows, as they are or as they were."
        return cast(
            models.TableRowsReply,
            self._send(
                Request(
                    "GET",
                    "/v1/tables/{table}/rows",
                    path={"table": table},
                    query={
                        "at": at,
                        "columns": columns,
                        "where": where,
                        "as_of": as_of,
                        "order_by": order_by,
                        "effective_col": effective_col,
                        "expiry_col": expiry_col,
                        "current_col": current_col,
                        "version_col": version_col,
                        "default_expiry_value": default_expiry_value,
                        "limit": limit,
                        "page_token": page_token,
                        "format": format,
                        "spreadsheet": spreadsheet,
                        "skip": skip,
                    },
                )
            ),
        )

    def get_rejected_rows(
        self,
        table: str,
        *,
        from_: str | None = None,
        to: str | None = None,
        limit: int | None = None,
        page_token: str | None = None,
        format: Literal["json", "ndjson", "csv", "arrow", "parquet"] | None = None,
        spreadsheet: bool | None = None,
        skip: int | None = None,
    ) -> models.RowsPageReply:
        "Read the rows that jobs and flows set aside."
        return cast(
            models.RowsPageReply,
            self._send(
                Request(
                    "GET",
                    "/v1/tables/{table}/rejected",
                    path={"table": table},
                    query={
                        "from": from_,
                        "to": to,
                        "limit": limit,
                        "page_token": page_token,
                        "format": format,
                        "spreadsheet": spreadsheet,
                        "skip": skip,
                    },
                )
            ),
        )

    def list_jobs(
        self,
        *,
        limit: int | None = None,
        page_token: str | None = None,
        status: str | None = None,
        kind: str | None = None,
        target: str | None = None,
    ) -> models.JobsReply:
        "List jobs."
        return cast(
            models.JobsReply,
            self._send(
                Request(
                    "GET",
                    "/v1/jobs",
                    query={"limit": limit, "page_token": page_token, "status": status, "kind": kind, "target": target},
                )
            ),
        )

    def get_job(self, id: str, *, prefer: str | None = None) -> models.JobReply:
        "Get a job, or wait for it."
        return cast(
            models.JobReply, self._send(Request("GET", "/v1/jobs/{id}", path={"id": id}, header={"Prefer": prefer}))
        )

    def erase_job(self, id: str) -> None:
        "Delete an ended job."
        return cast(None, self._send(Request("DELETE", "/v1/jobs/{id}", path={"id": id})))

    def get_job_logs(self, id: str) -> models.LogsReply:
        "Read a job's logs."
        return cast(models.LogsReply, self._send(Request("GET", "/v1/jobs/{id}/logs", path={"id": id})))

    def get_job_rows(
        self,
        id: str,
        *,
        limit: int | None = None,
        page_token: str | None = None,
        format: Literal["json", "ndjson", "csv", "arrow", "parquet"] | None = None,
        spreadsheet: bool | None = None,
        skip: int | None = None,
        set: Literal["new", "updated", "unchanged", "deleted", "rejected"] | None = None,
        flow: str | None = None,
    ) -> models.RowsPageReply:
        "Read the rows that a job kept."
        return cast(
            models.RowsPageReply,
            self._send(
                Request(
                    "GET",
                    "/v1/jobs/{id}/rows",
                    path={"id": id},
                    query={
                        "limit": limit,
                        "page_token": page_token,
                        "format": format,
                        "spreadsheet": spreadsheet,
                        "skip": skip,
                        "set": set,
                        "flow": flow,
                    },
                )
            ),
        )

    def cancel_job(self, id: str, *, prefer: str | None = None) -> models.JobReply:
        "Cancel a job."
        return cast(
            models.JobReply,
            self._send(Request("POST", "/v1/jobs/{id}/cancel", path={"id": id}, header={"Prefer": prefer})),
        )

    def list_reviews(
        self,
        *,
        limit: int | None = None,
        page_token: str | None = None,
        status: str | None = None,
        job: str | None = None,
        target: str | None = None,
    ) -> models.ReviewsReply:
        "List what waits for review."
        return cast(
            models.ReviewsReply,
            self._send(
                Request(
                    "GET",
                    "/v1/reviews",
                    query={"limit": limit, "page_token": page_token, "status": status, "job": job, "target": target},
                )
            ),
        )

    def approve_job(
        self,
        id: str,
        body: models.ApproveDto | None = None,
        *,
        prefer: str | None = None,
        idempotency_key: str | None = None,
    ) -> models.JobReply:
        "Commit the rows that a job showed."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST",
                    "/v1/jobs/{id}/approve",
                    path={"id": id},
                    header={"Prefer": prefer, "Idempotency-Key": idempotency_key},
                    body=body,
                )
            ),
        )

    def reject_job(self, id: str, body: models.RejectDto | None = None) -> models.JobReply:
        "Turn down the rows that a job showed."
        return cast(models.JobReply, self._send(Request("POST", "/v1/jobs/{id}/reject", path={"id": id}, body=body)))

    def upload(
        self,
        body: bytes | Path,
        *,
        delimiter: str | None = None,
        encoding: str | None = None,
        header: bool | None = None,
        escape: str | None = None,
        skip_rows: int | None = None,
        decimal: str | None = None,
        date_format: str | None = None,
        null: str | None = None,
        format: Literal["parquet", "csv", "ndjson", "json", "arrow"] | None = None,
    ) -> models.UploadReply:
        "Send a file."
        return cast(
            models.UploadReply,
            self._send(
                Request(
                    "POST",
                    "/v1/uploads",
                    query={
                        "delimiter": delimiter,
                        "encoding": encoding,
                        "header": header,
                        "escape": escape,
                        "skip_rows": skip_rows,
                        "decimal": decimal,
                        "date_format": date_format,
                        "null": null,
                        "format": format,
                    },
                    body=body,
                )
            ),
        )

    def get_upload(self, id: str) -> models.UploadReply:
        "Describe an upload."
        return cast(models.UploadReply, self._send(Request("GET", "/v1/uploads/{id}", path={"id": id})))

    def delete_upload(self, id: str) -> None:
        "Delete an upload."
        return cast(None, self._send(Request("DELETE", "/v1/uploads/{id}", path={"id": id})))

    def alter_job(
        self, body: models.AlterDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Change a table's columns or properties."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST", "/v1/jobs/alter", header={"Prefer": prefer, "Idempotency-Key": idempotency_key}, body=body
                )
            ),
        )

    def optimize_job(
        self, body: models.OptimizeDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Compact small files and fold in deletes."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST",
                    "/v1/jobs/optimize",
                    header={"Prefer": prefer, "Idempotency-Key": idempotency_key},
                    body=body,
                )
            ),
        )

    def vacuum_job(
        self, body: models.VacuumDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Delete files that no retained snapshot needs."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST", "/v1/jobs/vacuum", header={"Prefer": prefer, "Idempotency-Key": idempotency_key}, body=body
                )
            ),
        )

    def audit_job(
        self, body: models.AuditDto, *, prefer: str | None = None, idempotency_key: str | None = None
    ) -> models.JobReply:
        "Check a history table."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST", "/v1/jobs/audit", header={"Prefer": prefer, "Idempotency-Key": idempotency_key}, body=body
                )
            ),
        )

    def get_caller(self) -> models.CallerReply:
        "Show the key's name and rights."
        return cast(models.CallerReply, self._send(Request("GET", "/v1/me")))

    def doctor(self, body: models.DoctorDto) -> models.DoctorReply:
        "Try what Varve needs of a table, a location or a catalog."
        return cast(models.DoctorReply, self._send(Request("POST", "/v1/doctor", body=body)))

    def list_pipelines(self) -> models.PipelinesReply:
        "List pipelines."
        return cast(models.PipelinesReply, self._send(Request("GET", "/v1/pipelines")))

    def get_pipeline(self, name: str) -> models.PipelineReply:
        "Show a pipeline, with each flow's position, lag and last error."
        return cast(models.PipelineReply, self._send(Request("GET", "/v1/pipelines/{name}", path={"name": name})))

    def put_pipeline(self, name: str, body: models.PipelineDto) -> models.PipelineReply:
        "Declare a pipeline."
        return cast(
            models.PipelineReply, self._send(Request("PUT", "/v1/pipelines/{name}", path={"name": name}, body=body))
        )

    def delete_pipeline(self, name: str) -> None:
        "Delete a declaration."
        return cast(None, self._send(Request("DELETE", "/v1/pipelines/{name}", path={"name": name})))

    def run_pipeline(
        self,
        name: str,
        body: models.RunDto | None = None,
        *,
        prefer: str | None = None,
        idempotency_key: str | None = None,
    ) -> models.JobReply:
        "Land what is available now."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST",
                    "/v1/pipelines/{name}/runs",
                    path={"name": name},
                    header={"Prefer": prefer, "Idempotency-Key": idempotency_key},
                    body=body,
                )
            ),
        )

    def pause_pipeline(self, name: str) -> models.PipelineReply:
        "Stop the trigger."
        return cast(
            models.PipelineReply, self._send(Request("POST", "/v1/pipelines/{name}/pause", path={"name": name}))
        )

    def resume_pipeline(self, name: str) -> models.PipelineReply:
        "Start the trigger again."
        return cast(
            models.PipelineReply, self._send(Request("POST", "/v1/pipelines/{name}/resume", path={"name": name}))
        )

    def reset_pipeline(self, name: str, body: models.ResetDto | None = None) -> models.PipelineReply:
        "Forget flows' positions."
        return cast(
            models.PipelineReply,
            self._send(Request("POST", "/v1/pipelines/{name}/reset", path={"name": name}, body=body)),
        )

    def rewind_pipeline(self, name: str, body: models.RewindDto) -> models.PipelineReply:
        "Take the target back to a snapshot."
        return cast(
            models.PipelineReply,
            self._send(Request("POST", "/v1/pipelines/{name}/rewind", path={"name": name}, body=body)),
        )

    def list_mirrors(self) -> models.MirrorsReply:
        "List mirrors."
        return cast(models.MirrorsReply, self._send(Request("GET", "/v1/mirrors")))

    def get_mirror(self, name: str) -> models.MirrorReply:
        "Show a mirror, with each table's state, position and lag."
        return cast(models.MirrorReply, self._send(Request("GET", "/v1/mirrors/{name}", path={"name": name})))

    def put_mirror(self, name: str, body: models.MirrorDto) -> models.MirrorReply:
        "Declare a mirror."
        return cast(
            models.MirrorReply, self._send(Request("PUT", "/v1/mirrors/{name}", path={"name": name}, body=body))
        )

    def delete_mirror(self, name: str, *, keep_slot: bool | None = None) -> None:
        "Delete a mirror."
        return cast(
            None,
            self._send(Request("DELETE", "/v1/mirrors/{name}", path={"name": name}, query={"keep_slot": keep_slot})),
        )

    def run_mirror(
        self,
        name: str,
        body: models.MirrorRunDto | None = None,
        *,
        prefer: str | None = None,
        idempotency_key: str | None = None,
    ) -> models.JobReply:
        "Land what the source has now."
        return cast(
            models.JobReply,
            self._send(
                Request(
                    "POST",
                    "/v1/mirrors/{name}/runs",
                    path={"name": name},
                    header={"Prefer": prefer, "Idempotency-Key": idempotency_key},
                    body=body,
                )
            ),
        )

    def pause_mirror(self, name: str) -> models.MirrorReply:
        "Stop the trigger."
        return cast(models.MirrorReply, self._send(Request("POST", "/v1/mirrors/{name}/pause", path={"name": name})))

    def resume_mirror(self, name: str) -> models.MirrorReply:
        "Start the trigger again."
        return cast(models.MirrorReply, self._send(Request("POST", "/v1/mirrors/{name}/resume", path={"name": name})))

    def reset_mirror(self, name: str, body: models.MirrorResetDto | None = None) -> models.MirrorReply:
        "Forget tables' positions."
        return cast(
            models.MirrorReply, self._send(Request("POST", "/v1/mirrors/{name}/reset", path={"name": name}, body=body))
        )

    def live(self) -> models.HealthReply:
        "Is the process up?."
        return cast(models.HealthReply, self._send(Request("GET", "/health/live")))

    def ready(self) -> models.HealthReply:
        "Can it take requests?."
        return cast(models.HealthReply, self._send(Request("GET", "/health/ready")))

    def metrics(self) -> str:
        "Prometheus metrics."
        return cast(str, self._send(Request("GET", "/metrics")))
