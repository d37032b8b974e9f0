import json
from base64 import b64encode
from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal
from typing import Any
from urllib.parse import quote
from uuid import UUID


@dataclass(frozen=True)
class Request:
    """One call of a route. A parameter that is None is not sent."""

    method: str
    route: str
    path: dict[str, str] = field(default_factory=dict)
    query: dict[str, Any] = field(default_factory=dict)
    header: dict[str, str | None] = field(default_factory=dict)
    body: Any = None

    @property
    def url(self) -> str:
        return self.route.format_map({name: quote(value, safe="") for name, value in self.path.items()})


def _spell(value: object) -> str:
    """Spells, as Varve does, the values that JSON has no type for."""
    # pandas's NaT is a datetime, and unequal to itself.
    if isinstance(value, date | time) and value == value:
        return value.isoformat()
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, UUID):
        return str(value)
    if isinstance(value, bytes):
        return b64encode(value).decode()
    raise TypeError(f"A {type(value).__name__} cannot be sent as JSON. To send a data frame, use Varve.source().")


def to_json(body: object) -> bytes:
    try:
        return json.dumps(body, default=_spell, allow_nan=False).encode()
    except ValueError as error:
        # pandas writes NaN for a missing value, so either reading could store a wrong one.
        error.add_note('Write None for a missing value, and "NaN" or "Infinity" for those numbers.')
        raise
