"""The console's files. They hold no secret and need no token; the page then uses the public API."""

from functools import cache
from pathlib import Path
from typing import Final

from litestar import Response, get
from litestar.exceptions import NotFoundException
from litestar.params import FromPath

_FOLDER: Final = Path(__file__).with_name("static")
_TYPES: Final = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}
_POLICY: Final = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With no policy allowed, the browser refuses to parse any string as markup or script.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS: Final = {"Content-Security-Policy": "; ".join(_POLICY), "Referrer-Policy": "no-referrer"}


@cache
def _files() -> dict[str, bytes]:
    """Files are served from this table, so a request can never name a path on the disk."""
    paths = [path for path in _FOLDER.rglob("*") if path.suffix in _TYPES]
    return {f"/{path.relative_to(_FOLDER).as_posix()}": path.read_bytes() for path in paths}


def _file_response(name: str) -> Response[bytes]:
    if name not in _files():
        raise NotFoundException("the console has no such file")
    return Response(_files()[name], media_type=_TYPES[Path(name).suffix], headers=_HEADERS)


@get("/", include_in_schema=False)
async def page() -> Response[bytes]:
    return _file_response("/index.html")


@get("/console/{name:path}", include_in_schema=False)
async def asset(name: FromPath[str]) -> Response[bytes]:
    return _file_response(name)


ROUTES: Final = [page, asset]
