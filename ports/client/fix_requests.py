"""Requests as the bodies of FIX messages: the fields after the header, each ending in SOH."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Final

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import Side, TimeInForce
from exchange.model.order_terms import PLAIN_INSTRUCTIONS, OrderInstructions, OrderTerms
from exchange.model.prices import NO_PRICE, format_price
from ports.client.core import Request, restate
from ports.client.ledger import KnownOrder
from ports.fix import tags
from ports.fix.values import TimestampWriter
from ports.order_entry import cboe_codes
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage

Field = tuple[int, str | int | None]

MESSAGE_TYPES: Final = {
    NewOrder: tags.NEW_ORDER,
    ReplaceRequest: tags.REPLACE_REQUEST,
    CancelOrder: tags.CANCEL_REQUEST,
    BulkMessage: tags.MASS_QUOTE,
}
_HANDL_INST: Final = 21
_EXPIRY: Final = TimestampWriter()


def join(fields: Iterable[Field]) -> str:
    """Fields that are None or empty are left out."""
    return "".join(f"{tag}={_text(v)}\x01" for tag, v in fields if v is not None and v != "")


def _text(value: str | int) -> str:
    # str() of a member of a (str, Enum) class is its name, and not the text that it equals.
    value = str.__str__(value) if isinstance(value, str) else str(value)
    if not value.isprintable():
        raise ValueError(f"a FIX field cannot hold {value!r}")
    return value


def encode_request(request: Request, known: KnownOrder, options: bool) -> bytes:
    """All but TransactTime, which is added as it is sent."""
    if isinstance(request, NewOrder):
        body = _new(request.terms, options)
    elif isinstance(request, BulkMessage):
        body = join(_quotes(request))
    else:
        side = (
            (request.side if isinstance(request, ReplaceRequest) else None)
            or known.side
            or Side.BUY
        )
        body = (
            f"11={_text(request.client_id)}\x0141={_text(request.original_id)}\x01"
            f"55={_text(request.symbol or known.symbol or 'NONE')}\x01"
            f"54={cboe_codes.SIDE_LETTERS[side]}\x01"
        )
        if isinstance(request, ReplaceRequest):
            body += _replace(request, known, options)
    return body.encode("latin-1")


def _price(price: int | None) -> str:
    return format_price(price) if price else ""


def _new(terms: OrderTerms, options: bool) -> str:
    price = f"44={format_price(terms.price)}\x01" if terms.price != NO_PRICE else ""
    return (
        f"11={_text(terms.client_id)}\x0121=1\x0155={_text(terms.symbol)}\x01"
        f"54={cboe_codes.SIDE_LETTERS[terms.side]}\x0138={terms.size}\x01"
        f"40={cboe_codes.order_type_of(terms)}\x01{price}"
        f"{_instructions(terms.tif, terms.instructions, terms.stop, terms.max_floor, options)}"
    )


@lru_cache(maxsize=4096)
def _instructions(
    tif: TimeInForce | None,
    instructions: OrderInstructions,
    stop: int,
    max_floor: int,
    options: bool,
) -> str:
    stated = cboe_codes.to_wire(instructions, options)
    plain = cboe_codes.to_wire(PLAIN_INSTRUCTIONS, options)
    fields: list[Field] = [
        (tags.TIME_IN_FORCE, cboe_codes.TIF_LETTERS[tif] if tif else ""),
        (tags.STOP_PX, _price(stop)),
        (tags.MAX_FLOOR, max_floor or None),
        (tags.CAPACITY, stated.capacity),
        (tags.EXEC_INST, stated.exec_inst),
        (tags.EX_DESTINATION, stated.ex_destination),
        (tags.PREVENT_MATCH, stated.prevent_match),
        (tags.PEG_DIFFERENCE, _price(stated.peg_difference)),
        (tags.MIN_QTY, stated.min_qty or None),
        (tags.DISPLAY_RANGE, stated.display_range or None),
        (tags.EXPIRE_TIME, _EXPIRY.text(stated.expire_time) if stated.expire_time else ""),
        (tags.ACCOUNT, stated.account),
    ]
    for tag, letters, default in (
        (tags.ROUTING_INST, stated.routing_inst, plain.routing_inst),
        (tags.ROUT_STRATEGY, stated.rout_strategy, plain.rout_strategy),
        (tags.DISPLAY_INDICATOR, stated.display_indicator, plain.display_indicator),
    ):
        fields.append((tag, letters if letters != default else ""))
    return join(fields)


def _replace(replace_request: ReplaceRequest, known: KnownOrder, options: bool) -> str:
    size, price, order_type = restate(replace_request, known)
    fields: list[Field] = [
        (_HANDL_INST, 1),
        (tags.ORDER_QTY, size),
        (tags.ORD_TYPE, order_type),
        (tags.PRICE, _price(price)),
        (tags.STOP_PX, _price(replace_request.stop)),
        (tags.MAX_FLOOR, replace_request.max_floor),
        (tags.CANCEL_ORIG_ON_REJECT, "Y" if replace_request.cancel_on_reject else ""),
    ]
    return join(fields) + _instructions(
        replace_request.tif, replace_request.instructions or PLAIN_INSTRUCTIONS, 0, 0, options
    )


def _quotes(bulk: BulkMessage) -> list[Field]:
    """Each bid and offer is an entry of its own, so that each has its own answer."""
    if not bulk.entries:
        raise ValueError("a MassQuote needs at least one entry")
    first, count = bulk.entries[0], len(bulk.entries)
    stated = cboe_codes.to_wire(first.instructions, True)
    fields: list[Field] = [
        (tags.QUOTE_ID, bulk.bulk_id),
        (tags.ACCOUNT, stated.account),
        (tags.CAPACITY, stated.capacity),
        (tags.PREVENT_MATCH, stated.prevent_match),
        (tags.ROUTING_INST, "P" if first.instructions.post_only else "B"),
        (tags.DISPLAY_INDICATOR, stated.display_indicator),
        (tags.NO_QUOTE_SETS, 1),
        (tags.QUOTE_SET_ID, 1),
        (tags.UNDERLYING_SYMBOL, first.symbol),
        (tags.TOT_QUOTE_ENTRIES, count),
        (tags.NO_QUOTE_ENTRIES, count),
    ]
    for at, terms in enumerate(bulk.entries):
        bid = terms.side is Side.BUY
        fields += [
            (tags.QUOTE_ENTRY_ID, at),
            (tags.SYMBOL, terms.symbol),
            (tags.BID_PX if bid else tags.OFFER_PX, _price(terms.price)),
            (tags.BID_SIZE if bid else tags.OFFER_SIZE, terms.size),
        ]
    return fields
