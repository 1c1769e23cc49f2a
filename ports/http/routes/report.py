"""The evidence report for a range of days."""

from typing import Any, Final

ROUTES: Final[list[Any]] = []
