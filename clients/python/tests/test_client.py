"""test/interop/python-client.spec.ts runs these on the installed wheel, against the service at VARVE_URL."""

import os
import pickle
from datetime import UTC, date, datetime
from decimal import Decimal

import httpx
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from varve_client import Varve, VarveError

AT = datetime(2026, 1, 2, 3, 4, 5, 678901, tzinfo=UTC)


def connect(key=os.environ["VARVE_API_KEY"], **options):
    return Varve(os.environ["VARVE_URL"], key, **options)


varve = connect()


def write(target, source, client=varve, **options):
    return client.wait(client.write_job({"target": target, "source": source}, **options))


def rows_of(table):
    return list(varve.rows(varve.get_rows, table, order_by="id"))


class Unreliable(httpx.HTTPTransport):
    """Passes every request on, and gives the first replies to `faults`."""

    def __init__(self, *faults):
        super().__init__()
        self.faults = list(faults)
        self.sent = 0

    def handle_request(self, request):
        self.sent += 1
        response = super().handle_request(request)
        if not self.faults:
            return response
        response.read()
        return self.faults.pop(0)(response)


def lost(_):
    raise httpx.ReadError("reset")


def bad_gateway(_):
    return httpx.Response(502, text="<h1>Bad gateway</h1>")


def test_values_come_back_as_they_were_sent():
    types = {"id": "long", "price": "decimal(38,2)", "raw": "binary", "at": "timestamp", "day": "date"}
    row = {"id": -(2**63), "price": Decimal("1" * 36 + ".10"), "raw": b"\0\xff", "at": AT, "day": date(2026, 1, 2)}
    table = f"{os.environ['VARVE_FILES']}/a b#ü"
    write(table, {"rows": [row], "schema": [{"name": name, "type": type} for name, type in types.items()]})
    assert varve.arrow(varve.get_rows, table).to_pylist() == [row]


@pytest.mark.parametrize("missing", [float("nan"), pd.NaT, pd.NA])
def test_the_missing_values_of_pandas_are_not_sent_as_text(missing):
    with pytest.raises((ValueError, TypeError), match="Write None|Varve.source"):
        write("never", {"rows": [{"name": "a"}, {"name": missing}]})


def test_wait_reports_progress_and_takes_an_id():
    seen = []
    job = varve.wait(varve.write_job({"target": "waited", "source": {"rows": [{"id": 1}]}}), seen.append)
    assert (seen[0]["done"], seen[-1], job["result"]["counts"]["new"]) == (False, job, 1)
    assert varve.wait(job["id"]) == job
    assert varve.erase_job(job["id"]) is None


def test_a_refusal_and_a_failed_job_are_exceptions():
    with pytest.raises(VarveError) as refusal:
        connect("wrong").list_tables()
    assert (refusal.value.code, refusal.value.status) == ("unauthorized", 401)

    source = {"rows": [{"id": 1}, {"id": None}]}
    job = varve.upsert_job(
        {"target": "keyed", "source": source, "business_keys": ["id"], "change_tracking_mode": "current_only"}
    )
    with pytest.raises(VarveError, match="^null_key: ") as failure:
        varve.wait(job)
    assert pickle.loads(pickle.dumps(failure.value)).problem["job_id"] == job["id"]


def test_a_job_whose_replies_are_lost_runs_once():
    write("once", {"rows": [{"id": 1}]}, connect(transport=Unreliable(lost, bad_gateway)))
    assert len(varve.list_jobs(target="once")["jobs"]) == 1
    assert rows_of("once") == [{"id": 1}]


def test_an_upload_is_sent_again_whole_and_a_key_outlives_the_client():
    frame = pd.DataFrame({"id": [1, 2]})
    first = write("keyed_frame", connect(transport=Unreliable(lost)).source(frame), idempotency_key="Läuf 1")
    assert write("keyed_frame", varve.source(frame), idempotency_key="Läuf 1")["id"] == first["id"]
    assert rows_of("keyed_frame") == [{"id": 1}, {"id": 2}]


def test_retries_end_and_spare_what_is_unsafe_to_repeat():
    transport = Unreliable(*[bad_gateway] * 3)
    with pytest.raises(VarveError, match="502"):
        connect(transport=transport, retries=1).list_tables()
    assert transport.sent == 2
    with pytest.raises(VarveError, match="502"):
        connect(transport=transport).reset_pipeline("absent", {})
    assert transport.sent == 3


def test_pages_keep_to_the_first_snapshot():
    write("paged", {"rows": [{"id": id} for id in range(5)]})
    rows = varve.rows(varve.get_changelog, "paged", where="id > 0", limit=2)
    first = next(rows)
    write("paged", {"rows": [{"id": 9}]})
    assert sorted(row["id"] for row in [first, *rows]) == [1, 2, 3, 4]
    assert [len(page["jobs"]) for page in varve.pages(varve.list_jobs, target="paged", limit=1)] == [1, 1]


TYPED = [
    {"id": 2**53 + 1, "name": "Zoë", "price": Decimal("1.50"), "at": AT, "tags": ["a"]},
    {"id": 2**53 + 2, "name": None, "price": None, "at": None, "tags": None},
]
FRAMES = {
    "arrow": lambda: pa.Table.from_pylist(TYPED),
    "reader": lambda: pa.Table.from_pylist(TYPED).to_reader(1),
    "polars": lambda: pl.DataFrame(TYPED),
    "polars_categories": lambda: pl.DataFrame(TYPED).cast({"name": pl.Categorical}),
    "pandas": lambda: pd.DataFrame(TYPED),
    "pandas_nanoseconds": lambda: pd.DataFrame(TYPED).astype({"at": "datetime64[ns, UTC]", "name": "category"}),
    "pandas_filtered": lambda: pd.DataFrame(TYPED, index=[7, 3]),
    "pandas_indexed": lambda: pd.DataFrame(TYPED).set_index("id"),
    "pandas_indexed_too": lambda: pd.DataFrame(TYPED).set_index("id", drop=False),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_is_a_source(kind):
    write(kind, varve.source(FRAMES[kind]()))
    assert varve.arrow(varve.get_rows, kind).sort_by("id").to_pylist() == TYPED


def test_a_changelog_is_arrow_and_is_never_cut_short_in_silence():
    write("many", varve.source(pa.table({"id": range(300_000)})))
    with varve.batches(varve.get_changelog, "many") as batches:
        sizes = [len(batch) for batch in batches]
    assert sum(sizes) == 300_000 > max(sizes)
    assert varve.arrow(varve.get_changelog, "many", from_="0").column_names[:2] == ["id", "_change_type"]

    def cut(response):
        def chunks():
            yield response.content[:-8]
            raise httpx.RemoteProtocolError("closed")

        return httpx.Response(200, content=chunks())

    with pytest.raises(httpx.RemoteProtocolError):
        connect(transport=Unreliable(cut)).arrow(varve.get_changelog, "many")


def test_other_formats_are_downloaded():
    write("text", {"upload": varve.upload(b"id\n1\n", format="csv")["id"]})
    with varve.download(varve.get_rows, "text", format="csv") as response:
        assert list(response.iter_lines()) == ["id", "1"]
    with pytest.raises(ValueError, match="download"):
        varve.get_rows("text", format="csv")
