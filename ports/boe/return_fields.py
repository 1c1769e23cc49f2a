"""Where each outbound field's value comes from. A field in neither table is sent as zero."""

import re
from collections.abc import Callable
from typing import Final

from exchange.model.enums import Liquidity, OrderEventType, OrderStatus, PegType
from exchange.model.events import OrderEvent
from exchange.model.order_terms import OrderTerms
from exchange.rules.reason_codes import REASON_CODES
from exchange.rules.rulebooks import Rulebook
from ports.boe import pass_through
from ports.boe.fields import FIELDS, TEXT
from ports.boe.orders import ECHOED
from ports.order_entry import cboe_codes

Value = int | bytes
OfTerms = Callable[[OrderTerms], Value]
OfEvent = Callable[[OrderEvent], Value]

RESTATEMENTS: Final = {
    OrderEventType.REPRICED: b"P",
    OrderEventType.PLACED: b"P",
    OrderEventType.POSTED_AWAY: b"P",
    OrderEventType.REFILLED: b"L",
    OrderEventType.DECREMENTED: b"W",
}
_SIDES: Final = {side: letter.encode() for side, letter in cboe_codes.SIDE_LETTERS.items()}
_TIFS: Final = {tif: letter.encode() for tif, letter in cboe_codes.TIF_LETTERS.items()}
_LIQUIDITIES: Final = {liquidity: liquidity.value.encode() for liquidity in Liquidity}
_OSI_TAIL: Final = re.compile(r"\d{6}[CP]\d{8}$")

# The attribute of `cboe_codes.WireInstructions` for each BOE field that is an instruction.
INSTRUCTIONS: Final = {
    "Capacity": "capacity",
    "ExecInst": "exec_inst",
    "RoutingInst": "routing_inst",
    "RoutStrategy": "rout_strategy",
    "ExDestination": "ex_destination",
    "DisplayIndicator": "display_indicator",
    "PreventMatch": "prevent_match",
    "PegDifference": "peg_difference",
    "MinQty": "min_qty",
    "DisplayRange": "display_range",
    "ExpireTime": "expire_time",
    "Account": "account",
}


def raw(text: str) -> bytes:
    return text.encode("latin-1", "replace")


def of_terms(options: bool) -> dict[str, OfTerms]:
    table: dict[str, OfTerms] = {
        "ClOrdID": lambda terms: raw(terms.client_id),
        "Side": lambda terms: _SIDES[terms.side],
        "OrderQty": lambda terms: terms.size,
        "Price": lambda terms: max(terms.price, 0),
        "StopPx": lambda terms: max(terms.stop, 0),
        "MaxFloor": lambda terms: terms.max_floor,
        "OrdType": lambda terms: raw(cboe_codes.order_type_of(terms)),
        "TimeInForce": lambda terms: _TIFS[terms.tif],
        "Symbol": _series_root if options else lambda terms: raw(terms.symbol.partition(".")[0]),
        "SymbolSfx": lambda terms: raw(terms.symbol.partition(".")[2]),
        "AttributedQuote": lambda terms: b"N",
    }
    for name, attribute in INSTRUCTIONS.items():
        table[name] = _instruction(attribute, options)
    for name in [*ECHOED, "QuoteUpdateID"]:
        table[name] = _echoed(name)
    return table


def of_event(rulebook: Rulebook) -> dict[str, OfEvent]:
    return {
        "TransactionTime": lambda event: event.time,
        "OrderID": lambda event: event.order_id,
        "LeavesQty": lambda event: event.leaves,
        "CumQty": lambda event: event.filled,
        "DayCumQty": lambda event: event.filled,
        "DayOrderQty": lambda event: event.terms.size,
        "AvgPx": _average_price,
        "DayAvgPx": _average_price,
        "WorkingPrice": lambda event: event.price if event.leaves else 0,
        "DisplayPrice": _display_price,
        "OrigClOrdID": lambda event: (
            raw(event.other_client_id) if event.event_type is OrderEventType.REPLACED else b""
        ),
        "CancelReason": lambda event: raw(REASON_CODES[event.reason].letter),
        "RestatementReason": _restatement_reason,
        "SecondaryOrderID": lambda event: event.extras.feed_id if event.extras else 0,
        "ExecID": lambda event: event.fill.match_id if event.fill else 0,
        "LastShares": lambda event: event.fill.size if event.fill else 0,
        "LastPx": lambda event: event.fill.price if event.fill else 0,
        "BaseLiquidityIndicator": _liquidity,
        "SubLiquidityIndicator": _sub_liquidity,
        "ContraBroker": lambda event: (
            raw(cboe_codes.contra_broker(event.fill, rulebook)) if event.fill else b""
        ),
    }


def _instruction(attribute: str, options: bool) -> OfTerms:
    def value(terms: OrderTerms) -> Value:
        stated: int | str = getattr(cboe_codes.to_wire(terms.instructions, options), attribute)
        return raw(stated) if isinstance(stated, str) else stated

    return value


def _echoed(name: str) -> OfTerms:
    is_text = FIELDS[name][0] == TEXT

    def value(terms: OrderTerms) -> Value:
        fields = pass_through.unpack(terms.instructions.echo)
        return raw(fields.get(name, "")) if is_text else int(fields.get(name, 0))

    return value


def _series_root(terms: OrderTerms) -> Value:
    symbol: str = terms.symbol
    return raw(_OSI_TAIL.sub("", symbol) if len(symbol) > 15 else symbol)


def _average_price(event: OrderEvent) -> Value:
    return (event.notional + event.filled // 2) // event.filled if event.filled else 0


def _display_price(event: OrderEvent) -> Value:
    if not event.leaves:
        return 0
    return (event.extras.display_price if event.extras else 0) or event.price


def _restatement_reason(event: OrderEvent) -> Value:
    letter = RESTATEMENTS[event.event_type]
    return b"K" if letter == b"P" and event.terms.instructions.bulk else letter


def _liquidity(event: OrderEvent) -> Value:
    if event.fill is not None:
        return _LIQUIDITIES[event.fill.liquidity]
    if event.status is OrderStatus.OPEN:
        return b"A" if event.priority else b"R"
    if event.status is OrderStatus.WAITING:
        return b"W"
    return b"X" if event.leaves else b""


def _sub_liquidity(event: OrderEvent) -> Value:
    instructions = event.terms.instructions
    if not instructions.hidden or _liquidity(event) != b"A":
        return b""
    return b"m" if instructions.peg is PegType.MIDPOINT else b"H"
