"""DAGs for test/interop/orchestrators.spec.ts, which checks the jobs that they leave."""

import os
import signal
from datetime import timedelta

from airflow.providers.standard.operators.python import PythonOperator
from airflow.sdk import DAG
from varve_client.airflow import VarveOperator

RETRY = {"retries": 1, "retry_delay": timedelta(0)}


def append(target, **more):
    return {"task_id": target, "kind": "write", "request": {"target": target, "source": {"rows": [{"id": 1}], **more}}}


def after_all(*tasks):
    """A last task that succeeds, so that the run does although others fail."""
    tasks >> PythonOperator(task_id="end", python_callable=lambda: None, trigger_rule="all_done")


class FailsAfterCommit(VarveOperator):
    def execute(self, context):
        result = super().execute(context)
        if context["ti"].try_number == 1:
            raise ConnectionError("The worker was lost.")
        return result


class KilledWhileWaiting(VarveOperator):
    def _log_progress(self, job):
        if not job["done"]:
            os.kill(os.getpid(), signal.SIGTERM)


def expect_commit(result):
    assert result["counts"]["new"] == 1


with DAG("retries"):
    appended = FailsAfterCommit(**append("appended"), **RETRY)
    PythonOperator(task_id="check", python_callable=expect_commit, op_args=[appended.output])
    after_all(VarveOperator(**append("wrong", where="no_such_column = 1"), **RETRY))

with DAG("kills"):
    after_all(
        KilledWhileWaiting(**append("killed"), **RETRY),
        VarveOperator(**append("timed_out"), execution_timeout=timedelta(seconds=5)),
    )
