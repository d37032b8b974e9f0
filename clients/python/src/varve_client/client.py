from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, ParamSpec, Self, TypeVar

import httpx

from .errors import VarveError
from .generated.models import JobReply, SourceDto
from .generated.routes import Routes
from .request import Request
from .transport import send

if TYPE_CHECKING:
    import pyarrow as pa

P = ParamSpec("P")
Page = TypeVar("Page", bound=Mapping[str, Any])


class _Unsent(Routes):
    def _send(self, request: Request) -> Request:
        return request


def _request_of(route: Callable[P, object], *args: P.args, **kwargs: P.kwargs) -> Request:
    request: Request = getattr(_Unsent(), route.__name__)(*args, **kwargs)
    return request


class Varve(Routes):
    """Every route of the API as a method, named by its `operationId` in snake case.

        varve = Varve("http://127.0.0.1:3000")
        job = varve.wait(varve.delete_job({"target": "customers", "where": "id = 2"}))

    `retries` is how often a request is sent again, after 0.25 s, 0.5 s and so on up to 8 s. `timeout` is the longest
    silence, in seconds. Other options, such as `verify`, go to `httpx.Client`.
    """

    def __init__(
        self, url: str, key: str | None = None, *, retries: int = 6, timeout: float = 600, **options: Any
    ) -> None:
        self._retries = retries
        self._http = httpx.Client(base_url=url, timeout=httpx.Timeout(timeout, connect=10), **options)
        if key:
            self._http.headers["Authorization"] = f"Bearer {key.strip()}"

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, request: Request) -> Any:
        if request.route != "/v1/uploads" and request.query.get("format") not in (None, "json"):
            raise ValueError("Use download() or arrow() for rows that are not JSON.")
        response = send(self._http, request, self._retries)
        if response.status_code == 204:
            return None
        return response.text if request.route == "/metrics" else response.json()

    def wait(self, job: JobReply | str, on_progress: Callable[[JobReply], object] | None = None) -> JobReply:
        """Follows a job, or a job's id, to its end. Raises its problem if it fails or is cancelled.

        `on_progress` gets the job about once a second, and once when it has ended. Ending the wait leaves the job
        running: `cancel_job` stops it.
        """
        if isinstance(job, str):
            job = self.get_job(job)
        while True:
            if on_progress:
                on_progress(job)
            if job["done"]:
                break
            job = self.get_job(job["id"], prefer="wait=1" if on_progress else "wait=30")
        if job["error"]:
            raise VarveError({**job["error"], "job_id": job["id"]})
        return job

    def pages(self, route: Callable[P, Page], *args: P.args, **kwargs: P.kwargs) -> Iterator[Page]:
        """Every page of a route, as in `pages(varve.list_jobs, status="failed")`."""
        request = _request_of(route, *args, **kwargs)
        if "page_token" not in request.query:
            raise TypeError(f"{route.__name__} has no pages. Call it directly.")
        while True:
            page = self._send(request)
            yield page
            if page["next_page_token"] is None:
                return
            # The token carries the other parameters.
            request = replace(request, query={"limit": request.query["limit"], "page_token": page["next_page_token"]})

    def rows(self, route: Callable[P, Page], *args: P.args, **kwargs: P.kwargs) -> Iterator[dict[str, Any]]:
        """Every row of a route, a page at a time. All pages read the snapshots that the first one did."""
        for page in self.pages(route, *args, **kwargs):
            yield from page["rows"]

    @contextmanager
    def download(self, route: Callable[P, object], *args: P.args, **kwargs: P.kwargs) -> Iterator[httpx.Response]:
        """The whole result in a `format` other than JSON, unread, so that it can be streamed."""
        with closing(send(self._http, _request_of(route, *args, **kwargs), self._retries, stream=True)) as response:
            yield response

    @contextmanager
    def batches(
        self, route: Callable[P, object], *args: P.args, **kwargs: P.kwargs
    ) -> Iterator["pa.RecordBatchReader"]:
        """A changelog, a diff or any other rows as Arrow, a batch at a time."""
        from .frames import read_stream

        kwargs["format"] = "arrow"
        with self.download(route, *args, **kwargs) as response:
            yield read_stream(response.iter_bytes())

    def arrow(self, route: Callable[P, object], *args: P.args, **kwargs: P.kwargs) -> "pa.Table":
        """The same, as one table in memory."""
        with self.batches(route, *args, **kwargs) as batches:
            return batches.read_all()

    def source(self, frame: object) -> SourceDto:
        """Uploads a pandas, Polars or Arrow table, and gives what a job takes as its `source`."""
        from .frames import write_parquet

        # On disk, so that a stream of any size can be sent again.
        with TemporaryDirectory() as folder:
            path = Path(folder, "source.parquet")
            write_parquet(frame, path)
            return {"upload": self.upload(path)["id"]}
