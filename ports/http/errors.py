"""Turns an exception into an answer: `{"error": words}`, with `"field"` if one is at fault."""

import logging
import re
from typing import Any, Final

from litestar import Response
from litestar.exceptions import HTTPException, ValidationException
from litestar.utils import normalize_path

from exchange.model.errors import InputError
from exchange.model.reasons import Reason
from ports.http.context import Call
from risk.directory import NotPermittedError

log: Final = logging.getLogger(__name__)

_NAMED: Final = re.compile(r"field `(.*)`", re.DOTALL)
_QUOTED_BYTES: Final = 200
LONGEST_ERROR: Final = 2_000  # characters
_LONGEST_FIELD: Final = 200
_LONGEST_NAME: Final = 80  # of an unknown field, as an error quotes it
_METHODS: Final = ("GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
_AUDITED: Final = (400, 412, 413)


def answer(call: Call, error: Exception) -> Response[dict[str, Any]]:
    status, words, field = _explain(call, error)
    words, field = _cut(words, LONGEST_ERROR), _cut(field, _LONGEST_FIELD)
    # The engine has already audited a NotPermittedError. A malformed GET is not audited.
    attempt = status == 403 or (status in _AUDITED and call.method != "GET")
    if attempt and call.caller and not isinstance(error, NotPermittedError):
        firm = call.gate.directory.firm_at(*call.place)
        call.engine.auditor.note(call.caller, firm, _what(call), words, call.attribution)
    body = {"error": words, "field": field} if field else {"error": words}
    return Response(body, status_code=status, headers=_headers(call, error, status))


def _cut(text: str, most: int) -> str:
    """Shorten an error and make it valid Unicode, since it may quote a client's text."""
    return text[:most].encode(errors="replace").decode()


def _headers(call: Call, error: Exception, status: int) -> dict[str, str]:
    if status == 401:
        return {"WWW-Authenticate": "Bearer"}
    if status == 405:
        allowed = [method for method in _METHODS if _has_route(call, method)]
        return {"Allow": ", ".join(allowed).replace("GET", "GET, HEAD")}
    return dict(error.headers or {}) if isinstance(error, HTTPException) else {}


def _has_route(call: Call, method: Any) -> bool:
    try:
        call.app.asgi_router.handle_routing(path=normalize_path(call.scope["path"]), method=method)
    except HTTPException:
        return False
    return True


def _what(call: Call) -> str:
    """The request, for the audit trail. Only a body of settings is quoted; others may be secret."""
    path, body = call.scope["path"], call.claim.body
    asked = body[:_QUOTED_BYTES].decode(errors="replace") if path.endswith("/risk") else ""
    return f"{call.method} {path} {asked}".rstrip()


def _explain(call: Call, error: Exception) -> tuple[int, str, str]:
    if isinstance(error, InputError):
        return 400, str(error), error.field
    if isinstance(error, NotPermittedError):
        return 403, Reason.NOT_PERMITTED.value, ""
    if isinstance(error, ValidationException):
        return 400, *_invalid(error)
    if not isinstance(error, HTTPException):
        log.error("an HTTP request failed", exc_info=error, extra={"path": call.scope["path"]})
        return 500, "the exchange could not answer; its log says why", ""
    return error.status_code, error.detail, "body" if error.status_code == 413 else ""


def _invalid(error: ValidationException) -> tuple[str, str]:
    if not isinstance(error.extra, list) or not error.extra:
        # A missing parameter. litestar's words go on to quote the URL.
        words = error.detail.partition(" for path")[0]
        return words, words.rpartition(" ")[2].strip("'")
    first = error.extra[0]
    words, field = str(first["message"]), str(first.get("key", "data"))
    if named := _NAMED.search(words):
        name = named[1][:_LONGEST_NAME]
        words = words[: named.start(1)] + name + words[named.end(1) :]
        field = name if field == "data" else f"{field}.{name}"
    elif field == "data":
        return "body must be a JSON object", "body"
    return f"{field}: {words[:1].lower()}{words[1:200]}", field
