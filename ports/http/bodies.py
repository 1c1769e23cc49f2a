"""Reads JSON bodies, with errors that name the field at fault."""

import json
from typing import Any, Final

from msgspec import Struct

from exchange.model.errors import InputError

MAX_BYTES: Final = 1 << 20
MAX_LIST_BYTES: Final = 8 << 20
MAX_CONTAINERS: Final = 50_000  # objects and arrays; each takes 30 times its text in memory

# Python would read "5_0" in one of these fields as 50.
_PRICE_FIELDS: Final = frozenset(("price", "stop", "bid", "ask", "close"))


class Body(Struct, forbid_unknown_fields=True):
    """The base of every request body. An unknown field is refused, since it may be misspelt."""


def read_json(data: bytes) -> dict[str, Any]:
    """Parse a JSON object. NaN is accepted here, so that a later check can name its field."""
    if data.count(b"{") + data.count(b"[") > MAX_CONTAINERS:
        raise InputError(f"body has more than {MAX_CONTAINERS:,} objects and arrays", "body")
    try:
        body = json.loads(data, object_pairs_hook=_object)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"body is not JSON: {error}", "body") from None
    except (ValueError, RecursionError):
        raise InputError("body is not JSON, or is nested too deeply", "body") from None
    if not isinstance(body, dict):
        raise InputError("body must be a JSON object", "body")
    return body


def refuse_fields(data: bytes) -> None:
    """Check the body of a request that takes none. It may be absent, `{}` or `null`.

    Otherwise `{"symbol": "ACME"}`, sent in place of a parameter, would cancel in every symbol.
    """
    if data.strip() not in (b"", b"null"):
        for name in read_json(data):
            raise InputError(f"{name:.80}: unknown field; this route takes no body", name[:80])


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"{key!r:.80} is given twice", key[:80])
        if not _is_text(key):
            raise InputError("body has a key that is not Unicode text", "body")
        if not all(map(_is_text, value if isinstance(value, list) else [value])):
            raise InputError(f"{key:.80} is not Unicode text", key[:80])
        if key in _PRICE_FIELDS and isinstance(value, str) and "_" in value:
            raise InputError(f"{key} must be a price such as 5.25, not {value!r:.40}", key)
        found[key] = value
    return found


def _is_text(value: object) -> bool:
    """JSON can spell half of a surrogate pair, which the journal could not write."""
    if not isinstance(value, str) or value.isascii():
        return True
    return not any("\ud800" <= char <= "\udfff" for char in value)
