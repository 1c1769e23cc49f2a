"""The options Quote Update as a bulk message, and its answers."""

from typing import Final

from msgspec.structs import replace

from exchange.model.enums import (
    OrderEventType,
    RequestType,
    RoutingStrategy,
    Side,
    SlideMode,
    TimeInForce,
)
from exchange.model.events import OrderResponse, Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.rulebooks import Rulebook
from ports.boe import layouts, pass_through
from ports.boe.codec import Fields, encode
from ports.boe.orders import ECHOED, ID, MAX_ORDER_QTY, checked_price
from ports.order_entry.cboe_codes import symbol_of
from risk.requests import BulkMessage

# For each PostingInstruction: whether it is Post Only, and how a locking quote is handled.
POSTING: Final = {
    "P": (True, SlideMode.ONCE),
    "R": (True, SlideMode.CANCEL_BACK),
    "B": (False, SlideMode.ONCE),
    "N": (False, SlideMode.CANCEL_BACK),
}
_SIDES: Final = {"1": Side.BUY, "2": Side.SELL}

# QuoteResult for one refused entry; any other reason is `u`.
ENTRY_REFUSALS: Final = {
    Reason.UNKNOWN_SYMBOL: "S",
    Reason.INVALID_PRICE: "p",
    Reason.WOULD_LOCK: "P",
    Reason.WOULD_REMOVE: "r",
    Reason.KILLED: "f",
    Reason.GROUP_LOCKOUT: "f",
    Reason.CREDIT_LIMIT: "f",
    Reason.RESTRICTED_SYMBOL: "a",
    Reason.OUTSIDE_HOURS: "a",
}
# QuoteRejectReason for a whole message; any other reason is `a`.
MESSAGE_REFUSALS: Final = {
    Reason.DURING_REPLAY: "y",
    Reason.UNKNOWN_SYMBOL: "S",
    Reason.INVALID_ID: "Q",
    Reason.KILLED: "f",
    Reason.UNIT_UNAVAILABLE: "U",
    Reason.UNSUPPORTED: "F",
}


def quote_id(symbol: str, side: Side) -> str:
    return f"{symbol}:{'B' if side is Side.BUY else 'S'}"


def read_quotes(
    fields: Fields, port: str, in_seq_num: int, rulebook: Rulebook
) -> BulkMessage | Reject:
    quotes: list[Fields] = fields["Quotes"]
    checks = [
        (not rulebook.options, "F", Reason.UNSUPPORTED, "bulk messages are for options"),
        (not ID.fullmatch(fields["QuoteUpdateID"]), "Q", Reason.INVALID_ID, "QuoteUpdateID"),
        (not 0 < len(quotes) <= rulebook.max_bulk_entries, "L", Reason.UNSUPPORTED, "QuoteCnt"),
        (fields["Capacity"] != "M", "c", Reason.UNSUPPORTED, "Capacity must be M"),
        (
            fields["PostingInstruction"] not in POSTING,
            "P",
            Reason.UNSUPPORTED,
            "PostingInstruction",
        ),
        (fields["SessionEligibility"] not in "R", "E", Reason.UNSUPPORTED, "SessionEligibility"),
        (any(quote["Side"] not in _SIDES for quote in quotes), "s", Reason.UNSUPPORTED, "Side"),
        (any(q["OpenClose"] not in "OCN" for q in quotes), "o", Reason.UNSUPPORTED, "OpenClose"),
    ]
    for failed, letter, reason, detail in checks:
        if failed:
            reject = reject_for(fields, port, in_seq_num, reason)
            return replace(reject, detail=detail, echo=f'{{"QuoteRejectReason":"{letter}"}}')
    post_only, slide = POSTING[fields["PostingInstruction"]]
    instructions = OrderInstructions(
        capacity="M",
        route=RoutingStrategy.BOOK_ONLY,
        post_only=post_only,
        slide=slide,
        bulk=True,
        account=fields.get("Account", ""),
        echo=pass_through.pack(fields, [*ECHOED, "QuoteUpdateID"]),
        risk_group=fields["CustomGroupID"],
    )
    return BulkMessage(
        port, fields["QuoteUpdateID"], [_entry(port, q, instructions) for q in quotes], in_seq_num
    )


def reject_for(fields: Fields, port: str, in_seq_num: int, reason: Reason) -> Reject:
    return Reject(
        RequestType.QUOTE, port, fields["QuoteUpdateID"], "", reason, in_seq_num=in_seq_num
    )


def _entry(port: str, quote: Fields, instructions: OrderInstructions) -> OrderTerms:
    symbol, side = symbol_of(quote["Symbol"]), _SIDES[quote["Side"]]
    size: int = quote["OrderQty"]
    return OrderTerms(
        port,
        quote_id(symbol, side),
        symbol,
        side,
        size if size <= MAX_ORDER_QTY else -1,  # so that this entry alone is refused
        checked_price(quote["Price"]),
        TimeInForce.DAY,
        instructions,
    )


def acknowledgment(bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int) -> bytes:
    fields = {
        "TransactionTime": max([answer.time for answer in answers], default=0) or wall_ns,
        "QuoteUpdateID": bulk.bulk_id[:16],
        "QuoteRejectReason": " ",
        "Quotes": [_result(answer) for answer in answers],
    }
    return encode(layouts.QUOTE_ACKNOWLEDGMENT, fields)


def rejection(reject: Reject, wall_ns: int) -> bytes:
    letter = pass_through.unpack(reject.echo).get("QuoteRejectReason")
    fields = {
        "TransactionTime": reject.time or wall_ns,
        "QuoteUpdateID": reject.client_id[:16],
        "QuoteRejectReason": letter or MESSAGE_REFUSALS.get(reject.reason, "a"),
    }
    return encode(layouts.QUOTE_REJECTED, fields)


def _result(answer: OrderResponse) -> Fields:
    resting = False
    if isinstance(answer, Reject):
        letter = ENTRY_REFUSALS.get(answer.reason, "u")
    elif answer.event_type is OrderEventType.CANCELLED:
        letter = "U"
    else:
        resting = answer.priority != 0
        if answer.event_type is OrderEventType.ACCEPTED:
            letter = "A" if resting else "D"
        elif answer.reason is Reason.KEPT_PRIORITY:
            letter = "R"
        else:  # an unchanged quote too: it loses priority (EDGX Options Rule 21.8)
            letter = "L" if resting else "d"
    return {
        "OrderID": answer.order_id,
        "QuoteResult": letter,
        "SubLiquidityIndicator": "N" if resting else " ",
    }
