"""`%2F` in a path is part of a name, as in `BRK%2FB`, and not a separator.

The router sees a path that is already decoded, so such a slash is replaced by another character
until the route has been chosen.
"""

from typing import Final
from urllib.parse import unquote

from litestar.handlers import BaseRouteHandler
from litestar.types import Scope

from ports.http.access import Connection

_STAND_IN: Final = "\N{DIVISION SLASH}"  # names are ASCII, so none has it


def hide_slashes(scope: Scope) -> None:
    if scope["path"].startswith("/v1/") and b"%2f" in scope["raw_path"].lower():
        parts = scope["raw_path"].partition(b"?")[0].split(b"/")
        scope["path"] = "/".join(unquote(part).replace("/", _STAND_IN) for part in parts)


async def restore_slashes(connection: Connection, _: BaseRouteHandler) -> None:
    """Put the slashes back. This is the first guard, so that the others see the real name."""
    scope = connection.scope
    if _STAND_IN in scope["path"]:
        scope["path"] = scope["path"].replace(_STAND_IN, "%2F")
        named = scope["path_params"]
        scope["path_params"] = {key: name.replace(_STAND_IN, "/") for key, name in named.items()}
