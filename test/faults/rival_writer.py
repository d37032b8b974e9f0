"""Writes to a table beside Varve, with delta-rs or pyiceberg.

The argument is JSON: format, table, properties, history, and batches of {"id", "token"} rows.
Prints a line when it is ready, and starts on a line of input. A batch commits only on the
snapshot that it read, and is tried until it does.
"""

import json
import sys
from datetime import UTC, datetime

import pyarrow as pa

task = json.loads(sys.argv[1])


def with_batch(rows, batch):
    """The whole table once the batch is in: counters one higher, or a new version for each key."""
    tokens = {row["id"]: row["token"] for row in batch}
    if not task["history"]:
        return [{**row, "n": row["n"] + (row["id"] in tokens)} for row in rows]
    now = datetime.now(UTC)
    closed = {"effective_end_ts": now, "is_current": False}
    kept = [{**row, **closed} if row["is_current"] and row["id"] in tokens else row for row in rows]
    opened = {"effective_start_ts": now, "effective_end_ts": None, "is_current": True}
    return kept + [{**row, **opened, "version": 1 + sum(old["id"] == row["id"] for old in rows)} for row in batch]


def delta_writer():
    from deltalake import CommitProperties, DeltaTable, write_deltalake
    from deltalake.exceptions import CommitFailedError

    def write(batch):
        table = DeltaTable(task["table"], storage_options=task["properties"])
        rows = table.to_pyarrow_table()
        write_deltalake(
            table,
            pa.Table.from_pylist(with_batch(rows.to_pylist(), batch), rows.schema),
            mode="overwrite",
            commit_properties=CommitProperties(max_commit_retries=0),
        )

    return write, CommitFailedError


def iceberg_writer():
    from pyiceberg.catalog import load_catalog
    from pyiceberg.exceptions import CommitFailedException, ValidationException

    catalog = load_catalog("rest", **task["properties"])

    def write(batch):
        table = catalog.load_table(task["table"])
        rows = table.scan().to_arrow()
        table.overwrite(pa.Table.from_pylist(with_batch(rows.to_pylist(), batch), rows.schema))

    return write, (CommitFailedException, ValidationException)


write, lost_race = delta_writer() if task["format"] == "delta" else iceberg_writer()
print("ready", flush=True)
input()
for batch in task["batches"]:
    while True:
        try:
            write(batch)
            break
        except lost_race:
            pass
