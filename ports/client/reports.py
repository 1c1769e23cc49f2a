"""The client's reports and errors, which have the same form over FIX and BOE."""

from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from msgspec import Struct

from exchange.model.enums import Side
from exchange.model.prices import format_price

ReportKind = Literal["accepted", "replaced", "fill", "cancelled", "restated", "refused"]


class Report(Struct, gc=False):
    """Something happened to an order, or a request was refused. Prices are dollars."""

    kind: ReportKind
    client_id: str  # the order's ClOrdID now; a quote's is "SYMBOL:B" or "SYMBOL:S"
    order: str = ""  # its first ClOrdID, which stays the same through replaces
    answers: str = ""  # the id of the request that this answers, if it does
    order_id: int = 0  # the exchange's, as in market data
    symbol: str = ""
    side: Side | None = None
    size: int = 0  # the total, fills included
    price: Decimal | None = None  # the limit
    working_price: Decimal | None = None
    leaves: int = 0
    filled: int = 0
    fill_size: int = 0
    fill_price: Decimal | None = None
    liquidity: str = ""  # of a fill: A added, R removed, X routed, C auction
    reason: str = ""  # why it was refused or cancelled: a word such as "max-shares"
    text: str = ""  # the reason in full
    sequence: int = 0  # 0 on a message that the protocol does not number

    @property
    def ok(self) -> bool:
        return self.kind != "refused"


class Numbers(NamedTuple):
    """The next sequence number to send, and the next to receive."""

    next_out: int
    next_in: int


class ClientError(Exception):
    """The base of the client's own errors."""


class LogonRefused(ClientError):
    """The exchange turned the logon down, or closed the connection without an answer."""


class Disconnected(ClientError):
    """The connection ended. An answer that was awaited comes as a report after reconnecting."""


class ReportsDropped(ClientError):
    """More reports went unread than the client keeps, so the oldest were dropped."""


@lru_cache(maxsize=16384)
def dollars(price: int) -> Decimal | None:
    return Decimal(format_price(price)) if price > 0 else None
