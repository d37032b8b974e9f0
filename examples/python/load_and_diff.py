"""Loads a batch into a history table, and prints what changed. Needs only pyarrow.

    python load_and_diff.py customers.parquet 1

The second argument numbers the batch. Running a batch again, or an older one, changes nothing.
"""

import json
import os
import sys
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pyarrow as pa
import pyarrow.parquet as pq

VARVE_URL = os.environ.get("VARVE_URL", "http://127.0.0.1:3000")
TABLE = "crm.customers"


def call(path, body=None, content_type="application/json"):
    headers = {"Content-Type": content_type, "Prefer": "wait=60"}
    if key := os.environ.get("VARVE_API_KEY"):
        headers["Authorization"] = f"Bearer {key}"
    try:
        return urlopen(Request(VARVE_URL + path, body, headers), timeout=90)
    except HTTPError as refusal:
        raise SystemExit(refusal.read().decode()) from None


def upload(rows: pa.Table) -> str:
    sink = pa.BufferOutputStream()
    pq.write_table(rows, sink)
    return json.load(call("/v1/uploads", sink.getvalue().to_pybytes(), "application/octet-stream"))["id"]


def upsert(rows: pa.Table, batch: int) -> dict:
    request = {
        "target": TABLE,
        "source": {"upload": upload(rows)},
        "change_tracking_mode": "track_history",
        "business_keys": ["id"],
        "txn": {"app_id": "crm-export", "version": batch},
    }
    job = json.load(call("/v1/jobs/upsert", json.dumps(request).encode()))
    while not job["done"]:
        job = json.load(call(f"/v1/jobs/{job['id']}"))
    if job["status"] != "succeeded":
        raise SystemExit(json.dumps(job["error"]))
    return job["result"]


def changes(after: str | None, until: str) -> pa.Table:
    query = f"identifier_columns=id,version&format=arrow&to={until}"
    if after is not None:
        query += f"&from={after}"
    return pa.ipc.open_stream(call(f"/v1/tables/{TABLE}/changelog?{query}")).read_all()


def current_snapshot() -> str | None:
    tables = json.load(call("/v1/tables"))["tables"]
    if not any(table["name"] == TABLE for table in tables):
        return None
    return json.load(call(f"/v1/tables/{TABLE}"))["snapshot_id"]


if __name__ == "__main__":
    before = current_snapshot()
    result = upsert(pq.read_table(sys.argv[1]), int(sys.argv[2]))
    for change in changes(before, result["snapshot_id"]).to_pylist():
        print(change["_change_type"], change["id"], change["version"])
