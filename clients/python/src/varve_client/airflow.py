"""An operator for Airflow 3."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import httpx
from airflow.sdk import BaseHook, BaseOperator, Context
from airflow.sdk.exceptions import AirflowFailException

from .client import Varve
from .errors import VarveError
from .generated.models import JobReply, JobResult

_RUN_BY_NAME = ("pipeline", "mirror")


def connect(conn_id: str = "varve") -> Varve:
    """A client for an Airflow connection, whose host is Varve's URL and whose password is a key."""
    connection = BaseHook.get_connection(conn_id)
    host = connection.host or ""
    scheme = "https" if "https" in (connection.conn_type, connection.schema) else "http"
    url = httpx.URL(host if "://" in host else f"{scheme}://{host}")
    return Varve(str(url.copy_with(port=connection.port or url.port)), connection.password)


class VarveOperator(BaseOperator):
    """Runs one job, and gives its result.

    Every try of a task sends the same `Idempotency-Key`, so a retry joins the job that is running or has succeeded.
    A task that is killed or times out cancels its job.

    :param kind: A kind of job, such as `upsert`; or `pipeline` or `mirror`, to run the one called `name`.
    :param request: The job's body. Templated.
    """

    template_fields = ("request", "name", "conn_id")
    template_fields_renderers = {"request": "json"}

    def __init__(
        self,
        *,
        kind: str,
        request: Mapping[str, Any] | None = None,
        name: str | None = None,
        conn_id: str = "varve",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if (kind in _RUN_BY_NAME) != (name is not None):
            raise ValueError("`name` goes with the kinds `pipeline` and `mirror`, and only with them.")
        if name is None and not hasattr(Varve, f"{kind}_job"):
            raise ValueError(f"Varve has no job of the kind {kind!r}.")
        self.kind = kind
        self.request = request
        self.name = name
        self.conn_id = conn_id
        self._key: str | None = None
        self._job_id: str | None = None
        self._killed = False
        self._logged: str | None = None

    def execute(self, context: Context) -> JobResult | None:
        ti = context["ti"]
        self._key = f"airflow/{ti.dag_id}/{ti.task_id}/{ti.map_index}/{ti.run_id}"
        try:
            with connect(self.conn_id) as varve:
                job = self._submit(varve)
                if job["cancel_requested"]:
                    # An earlier try's job is stopping. It either commits after all, or gives the key up.
                    with suppress(VarveError):
                        varve.wait(job)
                    job = self._submit(varve)
                self._job_id = job["id"]
                if self._killed:
                    # The signal came during the submission.
                    varve.cancel_job(job["id"])
                result = varve.wait(job, self._log_progress)["result"]
        except VarveError as error:
            if self._killed or error.retryable or (error.code == "outcome_unknown" and self._body().get("txn")):
                raise
            raise AirflowFailException(str(error)) from error
        for warning in (result or {}).get("warnings", []):
            self.log.warning("%s", warning)
        return result

    def on_kill(self) -> None:
        self._killed = True
        if self._key:
            # A client of its own, since a signal may have interrupted the other one while it held a lock.
            with connect(self.conn_id) as varve:
                # Where the submission's reply never came, its key finds the job.
                varve.cancel_job(self._job_id or self._submit(varve)["id"])

    def _body(self) -> dict[str, Any]:
        body = dict(self.request or {})
        txn = body.get("txn") or {}
        # A template gives text.
        if isinstance(txn.get("version"), str) and txn["version"].isdecimal():
            body["txn"] = {**txn, "version": int(txn["version"])}
        return body

    def _submit(self, varve: Varve) -> JobReply:
        if self.name is None:
            return getattr(varve, f"{self.kind}_job")(self._body(), idempotency_key=self._key)
        return getattr(varve, f"run_{self.kind}")(self.name, self._body(), idempotency_key=self._key)

    def _log_progress(self, job: JobReply) -> None:
        line = f"Job {job['id']}: {job['status']}, {job['progress']:.0%}"
        if line != self._logged:
            self.log.info("%s", line)
            self._logged = line
