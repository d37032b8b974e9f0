import httpx

from .generated.models import Problem

_GATEWAY_RETRYABLE = (429, 502, 503, 504)


class VarveError(Exception):
    """A request that Varve refused, or a job that failed or was cancelled.

    `problem` has the rest, such as `job_id`, `counts` and `sample_keys`.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem
        self.code = problem["code"]
        self.status = problem["status"]
        self.retryable = problem["retryable"]

    def __str__(self) -> str:
        return f"{self.code}: {self.problem['detail']}"


def error_of(response: httpx.Response) -> VarveError:
    """A reply that is no problem document comes from something in front of Varve, such as a load balancer."""
    if response.headers.get("content-type", "").startswith("application/problem+json"):
        return VarveError(response.json())
    status, title = response.status_code, response.reason_phrase
    return VarveError(
        {
            "type": "about:blank",
            "title": title,
            "status": status,
            "code": "internal",
            "detail": f"{response.url} answered {status} {title}: {response.text[:200]}",
            "retryable": status in _GATEWAY_RETRYABLE,
        }
    )
