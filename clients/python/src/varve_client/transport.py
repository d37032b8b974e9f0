import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO
from uuid import uuid4

import httpx

from .errors import VarveError, error_of
from .request import Request, to_json

_KEY = "Idempotency-Key"
_CONNECTION_LOST = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError)


def _may_retry(request: Request, error: Exception) -> bool:
    # A job is known by its key and an upload by its content, so these are safe to send twice.
    repeatable = (
        request.method in ("GET", "PUT")
        or _KEY in request.header
        or request.route in ("/v1/uploads", "/v1/jobs/{id}/cancel")
    )
    if not isinstance(error, VarveError):
        return repeatable
    # A job that failed has had the service's own retries.
    return error.code == "too_many_requests" or (repeatable and error.retryable and "job_id" not in error.problem)


def _send_once(http: httpx.Client, request: Request, stream: bool) -> httpx.Response:
    headers = {name.encode(): value.encode() for name, value in request.header.items() if value is not None}
    query = {name: value for name, value in request.query.items() if value is not None}
    with ExitStack() as files:
        content: bytes | IO[bytes] | None
        if isinstance(request.body, Path):
            content = files.enter_context(request.body.open("rb"))
        elif isinstance(request.body, bytes | None):
            content = request.body
        elif request.route == "/v1/uploads":
            raise TypeError(f"An upload is bytes or a pathlib.Path, not a {type(request.body).__name__}.")
        else:
            content = to_json(request.body)
            headers[b"Content-Type"] = b"application/json"
        built = http.build_request(request.method, request.url, params=query, headers=headers, content=content)
        response = http.send(built, stream=stream)
    if not response.is_success:
        response.read()
        raise error_of(response)
    return response


def send(http: httpx.Client, request: Request, retries: int, *, stream: bool = False) -> httpx.Response:
    """Sends a request, and again where that is safe and may help. With `stream`, the caller closes the reply."""
    if _KEY in request.header and request.header[_KEY] is None:
        request = replace(request, header={**request.header, _KEY: str(uuid4())})
    for attempt in range(retries):
        try:
            return _send_once(http, request, stream)
        except (VarveError, *_CONNECTION_LOST) as error:
            if not _may_retry(request, error):
                raise
        time.sleep(min(8, 0.25 * 2**attempt))
    return _send_once(http, request, stream)
