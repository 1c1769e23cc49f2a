"""Every message's fields (Multicast PITCH 2.41.66). Both directions are driven by this table.

A field is `Name:` and its form: a number of bytes for an unsigned integer, `A` and a width for
text, or `P2` or `P8` for a price. Fields after `+` are appended by the options exchanges.
"""

from collections.abc import Callable
from struct import Struct
from typing import Any, Final

from exchange.model.prices import CENT

_INTEGERS: Final = {1: "B", 2: "H", 4: "I", 8: "Q"}


class Field:
    def __init__(self, description: str) -> None:
        self.name, form = description.split(":")
        self.text = form[0] == "A"
        self.scale = CENT if form == "P2" else 1
        self.size = int(form.lstrip("AP"))
        self.format = f"{self.size}s" if self.text else _INTEGERS[self.size]


class Layout:
    """One message type. `pack` and `unpack` are the fast path: length, type, then `fields`."""

    def __init__(self, code: int, name: str, description: str) -> None:
        always, _, appended = description.partition("+")
        self.code = code
        self.name = name
        self.fields = [Field(word) for word in always.split()]
        self.appended = [Field(word) for word in appended.split()]
        wire = Struct("<BB" + "".join([field.format for field in self.fields]))
        self.size: int = wire.size
        self.pack: Callable[..., bytes] = wire.pack
        self.unpack: Callable[[bytes], tuple[Any, ...]] = wire.unpack_from


BY_CODE: Final[dict[int, Layout]] = {}
BY_NAME: Final[dict[str, Layout]] = {}


def _message(code: int, name: str, description: str = "") -> Layout:
    layout = BY_NAME[name] = Layout(code, name, description)
    BY_CODE.setdefault(code, layout)
    return layout


def _timed(code: int, name: str, description: str = "") -> Layout:
    return _message(code, name, "TimeOffset:4 " + description)


_LONG: Final = "OrderId:8 Side:A1 Quantity:4 Symbol:A6 Price:P8 "
_SHORT: Final = "OrderId:8 Side:A1 Quantity:2 Symbol:A6 Price:P2 "
_EXPANDED: Final = "OrderId:8 Side:A1 Quantity:4 Symbol:A8 Price:P8 "
_CONDITION: Final = " + TradeCondition:A1"

TIME: Final = _message(0x20, "Time", "Time:4 + EpochTime:4")
UNIT_CLEAR: Final = _timed(0x97, "Unit Clear")
END_OF_SESSION: Final = _timed(0x2D, "End of Session")

ADD_LONG: Final = _timed(0x21, "Add Order Long", _LONG + "AddFlags:1")
ADD_SHORT: Final = _timed(0x22, "Add Order Short", _SHORT + "AddFlags:1")
ADD_EXPANDED: Final = _timed(
    0x2F,
    "Add Order Expanded",
    _EXPANDED + "AddFlags:1 ParticipantID:A4 CustomerIndicator:A1 + ClientID:A4 Reserved:A5",
)
EXECUTED: Final = _timed(
    0x23, "Order Executed", "OrderId:8 ExecutedQuantity:4 ExecutionId:8" + _CONDITION
)
EXECUTED_AT: Final = _timed(
    0x24,
    "Order Executed at Price/Size",
    "OrderId:8 ExecutedQuantity:4 RemainingQuantity:4 ExecutionId:8 Price:P8" + _CONDITION,
)
REDUCE_LONG: Final = _timed(0x25, "Reduce Size Long", "OrderId:8 CanceledQuantity:4")
REDUCE_SHORT: Final = _timed(0x26, "Reduce Size Short", "OrderId:8 CanceledQuantity:2")
MODIFY_LONG: Final = _timed(
    0x27, "Modify Order Long", "OrderId:8 Quantity:4 Price:P8 ModifyFlags:1"
)
MODIFY_SHORT: Final = _timed(
    0x28, "Modify Order Short", "OrderId:8 Quantity:2 Price:P2 ModifyFlags:1"
)
DELETE: Final = _timed(0x29, "Delete Order", "OrderId:8")
TRADE_LONG: Final = _timed(0x2A, "Trade Long", _LONG + "ExecutionId:8" + _CONDITION)
TRADE_SHORT: Final = _timed(0x2B, "Trade Short", _SHORT + "ExecutionId:8" + _CONDITION)
TRADE_EXPANDED: Final = _timed(0x30, "Trade Expanded", _EXPANDED + "ExecutionId:8" + _CONDITION)

STATUS: Final = _timed(
    0x31, "Trading Status", "Symbol:A8 TradingStatus:A1 RegSHOAction:A1 Reserved1:A1 Reserved2:A1"
)
OPTIONS_STATUS: Final = _timed(
    0x31,
    "Options Trading Status",
    "Symbol:A6 Reserved1:A2 TradingStatus:A1 Reserved2:A1 GTHTradingStatus:A1 Reserved3:A1",
)
AUCTION_UPDATE: Final = _timed(
    0x95,
    "Auction Update",
    "Symbol:A8 AuctionType:A1 ReferencePrice:P8 BuyShares:4 SellShares:4 IndicativePrice:P8 "
    "AuctionOnlyPrice:P8",
)
AUCTION_SUMMARY: Final = _timed(
    0x96, "Auction Summary", "Symbol:A8 AuctionType:A1 Price:P8 Shares:4"
)
SYMBOL_MAPPING: Final = _message(
    0x2E, "Symbol Mapping", "FeedSymbol:A6 OSISymbol:A21 SymbolCondition:A1 Underlying:A8"
)

# Read, but never sent by this exchange.
_timed(0x2C, "Trade Break", "ExecutionId:8")
_timed(0x98, "Retail Price Improvement", "Symbol:A8 RPI:A1")
_timed(0xBC, "Transaction Begin")
_timed(0xBD, "Transaction End")
_timed(
    0xD1,
    "Options Auction Update",
    "Symbol:A8 AuctionType:A1 ReferencePrice:P8 BuyContracts:4 SellContracts:4 "
    "IndicativePrice:P8 AuctionOnlyPrice:P8 OpeningCondition:A1 CompositeBidPrice:P8 "
    "CompositeOfferPrice:P8",
)
_timed(0xD2, "Width Update", "Underlying:A8 WidthType:A1 Multiplier:4")
_timed(
    0xAD,
    "Auction Notification",
    "Symbol:A6 AuctionID:8 AuctionType:A1 Side:A1 Price:P8 Contracts:4 CustomerIndicator:A1 "
    "ParticipantID:A4 AuctionEndOffset:4 ClientID:A4",
)
_timed(0xAE, "Auction Cancel", "AuctionID:8")
_timed(0xAF, "Auction Trade", "AuctionID:8 ExecutionId:8 Price:P8 Contracts:4")

# The gap request and spin servers.
LOGIN: Final = _message(0x01, "Login", "SessionSubId:A4 Username:A4 Filler:A2 Password:A10")
LOGIN_RESPONSE: Final = _message(0x02, "Login Response", "Status:A1")
GAP_REQUEST: Final = _message(0x03, "Gap Request", "Unit:1 Sequence:4 Count:2")
GAP_RESPONSE: Final = _message(0x04, "Gap Response", "Unit:1 Sequence:4 Count:2 Status:A1")
IMAGE_AVAILABLE: Final = _message(0x80, "Spin Image Available", "Sequence:4")
SPIN_REQUEST: Final = _message(0x81, "Spin Request", "Sequence:4")
SPIN_RESPONSE: Final = _message(0x82, "Spin Response", "Sequence:4 OrderCount:4 Status:A1")
SPIN_FINISHED: Final = _message(0x83, "Spin Finished", "Sequence:4")
DEFINITION_REQUEST: Final = _message(0x84, "Instrument Definition Request", "Sequence:4")
DEFINITION_RESPONSE: Final = _message(
    0x85, "Instrument Definition Response", "Sequence:4 InstrumentCount:4 Status:A1"
)
DEFINITION_FINISHED: Final = _message(0x86, "Instrument Definition Finished")

ADDS: Final = (ADD_SHORT, ADD_LONG, ADD_EXPANDED)
TRADES: Final = (TRADE_SHORT, TRADE_LONG, TRADE_EXPANDED)
MAINTAINS_PRIORITY: Final = 0b10  # of ModifyFlags
