"""Loads each day's export into a history table.

Needs clients/python, a connection `varve` whose host is Varve's URL and whose password is a write key,
and a variable `crm_exports` with the folder or s3:// prefix of the exports.
"""

from datetime import UTC, datetime

from airflow.sdk import DAG
from varve_client.airflow import VarveOperator

with DAG("varve_customers", schedule="@daily", start_date=datetime(2025, 1, 1, tzinfo=UTC), max_active_runs=1):
    VarveOperator(
        task_id="load",
        retries=3,
        kind="upsert",
        request={
            "target": "crm.customers",
            "source": {"files": "{{ var.value.crm_exports }}/{{ ds }}/*.csv"},
            "change_tracking_mode": "track_history",
            "business_keys": ["id"],
            "delete_missing": True,
            "load_ts_expr": "{{ ds }}T00:00:00Z",
            # The table itself remembers the last day, so neither a rerun nor an older day changes it.
            "txn": {"app_id": "{{ dag.dag_id }}", "version": "{{ ds_nodash }}"},
        },
    )
