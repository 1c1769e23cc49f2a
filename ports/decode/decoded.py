"""What `gatebook decode` prints: a message, an error or a warning."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

Value = int | str | list[dict[str, Any]]


@dataclass
class Decoded:
    """A decoded message or, if `error` is set, the reason that some bytes could not be decoded.

    One with a `warning` is no message. It names a part of the input that could not be searched.
    """

    protocol: str
    type: str = ""
    fields: list[tuple[str, Value]] = field(default_factory=list)
    error: str = ""
    where: dict[str, str | int] = field(default_factory=dict)  # a line; or a time and addresses
    warning: str = ""


def show_time(nanoseconds: int) -> str:
    seconds, fraction = divmod(nanoseconds % 2**64, 10**9)
    time = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    return f"{time:%Y-%m-%dT%H:%M:%S}.{fraction:09d}Z"
