"""Loads each day's export into a history table.

Needs apache-airflow-providers-http, an HTTP connection `varve` whose password is a write key,
and a variable `crm_exports` with the folder or s3:// prefix of the exports.
"""

from datetime import UTC, datetime

from airflow.providers.http.hooks.http import HttpHook
from airflow.sdk import Variable, dag, task
from airflow.sdk.exceptions import AirflowFailException
from requests.auth import AuthBase


class Bearer(AuthBase):
    def __init__(self, _login, key):
        self.key = key

    def __call__(self, request):
        request.headers["Authorization"] = f"Bearer {self.key}"
        return request


def call(method, path, body=None, headers=None):
    reply = HttpHook(method, "varve", auth_type=Bearer).run(
        path,
        json=body,
        headers={"Prefer": "wait=60", **(headers or {})},
        extra_options={"check_response": False, "timeout": 90},
    )
    if not reply.ok:
        fail(reply.json())
    return reply.json()


def fail(problem):
    """Airflow tries the task again only where that can help. With `txn`, doing so is always safe."""
    message = f"{problem['code']}: {problem['detail']}"
    if problem["retryable"] or problem["code"] == "outcome_unknown":
        raise RuntimeError(message)
    raise AirflowFailException(message)


def run_job(kind, body, key):
    job = call("POST", f"/v1/jobs/{kind}", body, {"Idempotency-Key": key})
    while not job["done"]:
        job = call("GET", f"/v1/jobs/{job['id']}")
    if job["status"] != "succeeded":
        fail(job["error"])
    return job["result"]


@dag(schedule="@daily", start_date=datetime(2025, 1, 1, tzinfo=UTC), max_active_runs=1)
def varve_customers():
    @task(retries=3)
    def load(ds=None, ds_nodash=None, ti=None):
        request = {
            "target": "crm.customers",
            "source": {"files": f"{Variable.get('crm_exports')}/{ds}/*.csv"},
            "change_tracking_mode": "track_history",
            "business_keys": ["id"],
            "delete_missing": True,
            "load_ts_expr": f"{ds}T00:00:00Z",
            # The table itself remembers the last day, so neither a rerun nor an older day changes it.
            "txn": {"app_id": ti.dag_id, "version": int(ds_nodash)},
        }
        # The same for every try, so a retry waits for the job that is already running.
        return run_job("upsert", request, key=f"{ti.dag_id}/{ti.task_id}/{ti.run_id}")

    load()


varve_customers()
