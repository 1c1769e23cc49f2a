"""The form in which sequenced messages are kept in the journal: each number with its event.

A replayed message carries the return fields of the login that asks for it, so the bytes that were
first sent would not do. Not compiled: msgspec needs the type as an object.
"""

from exchange.journal import codec
from exchange.model.events import OrderEvent

Kept = list[tuple[int, OrderEvent]]

_DECODER = codec.decoder(Kept)


def write_kept(kept: Kept) -> bytes:
    return codec.encode(kept) if kept else b""


def read_kept(data: bytes) -> Kept:
    return _DECODER.decode(data) if data else []
