"""The caller's limits sheet: its own layer on every firm and port that it controls."""

from typing import Any, Final

ROUTES: Final[list[Any]] = []
