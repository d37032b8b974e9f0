"""Loads a batch into a history table, and prints what changed. Needs clients/python with its `arrow` extra.

    python load_and_diff.py customers.parquet 1

The second argument numbers the batch. Running a batch again, or an older one, changes nothing.
"""

import os
import sys

import pyarrow.parquet as pq
from varve_client import Varve, VarveError

TABLE = "crm.customers"

varve = Varve(os.environ.get("VARVE_URL", "http://127.0.0.1:3000"), os.environ.get("VARVE_API_KEY"))


def current_snapshot() -> str | None:
    try:
        return varve.get_table(TABLE)["snapshot_id"]
    except VarveError as error:
        if error.code != "table_not_found":
            raise
        return None


before = current_snapshot()
job = varve.upsert_job(
    {
        "target": TABLE,
        "source": varve.source(pq.read_table(sys.argv[1])),
        "change_tracking_mode": "track_history",
        "business_keys": ["id"],
        "txn": {"app_id": "crm-export", "version": int(sys.argv[2])},
    }
)
after = varve.wait(job)["result"]["snapshot_id"]
changes = varve.arrow(varve.get_changelog, TABLE, from_=before, to=after, identifier_columns="id,version")
for change in changes.to_pylist():
    print(change["_change_type"], change["id"], change["version"])
