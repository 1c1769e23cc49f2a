"""The caller's firms, the nearest to any limit first."""

from typing import Any, Final

ROUTES: Final[list[Any]] = []
