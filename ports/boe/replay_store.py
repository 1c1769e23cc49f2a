"""How the journal stores sequenced messages for replay: as sequence numbers with their events.

A replayed message carries the return fields chosen by the login that requests the replay, so the
original bytes cannot be reused. This module is not compiled, because msgspec needs the type as a
runtime object.
"""

from exchange.journal import codec
from exchange.model.events import OrderEvent

StoredReports = list[tuple[int, OrderEvent]]

_DECODER = codec.decoder(StoredReports)


def encode_stored(reports: StoredReports) -> bytes:
    return codec.encode(reports) if reports else b""


def decode_stored(data: bytes) -> StoredReports:
    return _DECODER.decode(data) if data else []
