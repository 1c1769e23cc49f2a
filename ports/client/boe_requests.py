"""Requests as BOE messages, with no sequence number yet."""

import re
import struct
from functools import lru_cache
from typing import Final

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import Side, TimeInForce
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import NO_PRICE
from ports.boe import layouts
from ports.boe.codec import Fields, encode
from ports.boe.quotes import POSTING
from ports.boe.return_fields import INSTRUCTIONS
from ports.client.core import Request, restate
from ports.client.ledger import KnownOrder
from ports.order_entry import cboe_codes
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage

_SERIES: Final = re.compile(r"(.{1,6})(\d{6})([CP])(\d{8})")
_POSTING_LETTERS: Final = {instructions: letter for letter, instructions in POSTING.items()}
_ID_SIDE_SIZE: Final = struct.Struct("<20scI")
_PRICE: Final = struct.Struct("<q")
_CANCEL: Final = encode(layouts.CANCEL_ORDER, {})


def encode_request(request: Request, known: KnownOrder, options: bool) -> bytes:
    try:
        if isinstance(request, NewOrder):
            return _new(request.terms, options)
        if isinstance(request, CancelOrder):
            return _CANCEL[:10] + _id(request.original_id).ljust(20, b"\0") + _CANCEL[30:]
        if isinstance(request, ReplaceRequest):
            return encode(layouts.MODIFY_ORDER, _modify(request, known, options))
        return encode(layouts.QUOTE_UPDATE, _quotes(request))
    except struct.error as error:
        raise ValueError(f"BOE has no room for a number: {error}") from None


def _id(client_id: str) -> bytes:
    if len(client_id) > 20:
        raise ValueError(f"a BOE ClOrdID has at most 20 characters, not {client_id!r}")
    return client_id.encode("latin-1")


def _new(terms: OrderTerms, options: bool) -> bytes:
    head, bits, rest = _new_form(
        terms.symbol,
        terms.price != NO_PRICE,
        terms.tif,
        terms.instructions,
        terms.stop,
        terms.max_floor,
        options,
    )
    side = cboe_codes.SIDE_LETTERS[terms.side].encode()
    fixed = _ID_SIDE_SIZE.pack(_id(terms.client_id), side, terms.size)
    return b"".join((head, fixed, bits, _PRICE.pack(terms.price), rest))


@lru_cache(maxsize=16384)
def _new_form(
    symbol: str,
    priced: bool,
    tif: TimeInForce,
    instructions: OrderInstructions,
    stop: int,
    max_floor: int,
    options: bool,
) -> tuple[bytes, bytes, bytes]:
    """A New Order's bytes before its fixed fields, between those and its price, and after."""
    stated = cboe_codes.to_wire(instructions, options)
    fields: Fields = {name: getattr(stated, key) for name, key in INSTRUCTIONS.items()}
    like = OrderTerms("", "", symbol, Side.BUY, 0, int(priced), tif, instructions, stop)
    fields |= _instrument(symbol, options) | {
        "Capacity": stated.capacity or ("F" if options else "P"),
        "OrdType": cboe_codes.order_type_of(like),
        "TimeInForce": cboe_codes.TIF_LETTERS[tif],
        "StopPx": stop,
        "MaxFloor": max_floor,
    }
    fields = {name: value for name, value in fields.items() if value} | {"Price": NO_PRICE}
    message = encode(layouts.NEW_ORDER, fields)
    price_at = 36 + message[35]  # no field before Price is ever stated
    return message[:10], message[35:price_at], message[price_at + _PRICE.size :]


def _instrument(symbol: str, options: bool) -> Fields:
    if not options:
        root, _, suffix = symbol.partition(".")
        return {"Symbol": root, "SymbolSfx": suffix}
    series = _SERIES.fullmatch(symbol)
    if series is None:
        return {"Symbol": symbol}
    return {
        "Symbol": series[1],
        "MaturityDate": int("20" + series[2]),
        "PutOrCall": "1" if series[3] == "C" else "0",
        "StrikePrice": int(series[4]) * 10,
    }


def _modify(replace_request: ReplaceRequest, known: KnownOrder, options: bool) -> Fields:
    if (
        replace_request.symbol is not None
        or replace_request.tif is not None
        or replace_request.restated
    ):
        raise ValueError("a BOE replace can state only size, price, side, stop and floor")
    size, price, order_type = restate(replace_request, known)
    changed = replace_request.side is not None and replace_request.side is not known.side
    if changed and options:
        raise ValueError("a BOE replace can state only size, price, stop and floor on options")
    optional = {
        "Side": cboe_codes.SIDE_LETTERS[replace_request.side]
        if replace_request.side and changed
        else None,
        "StopPx": replace_request.stop,
        "MaxFloor": replace_request.max_floor,
        "CancelOrigOnReject": "Y" if replace_request.cancel_on_reject else None,
    }
    return {name: value for name, value in optional.items() if value is not None} | {
        "ClOrdID": replace_request.client_id,
        "OrigClOrdID": replace_request.original_id,
        "OrderQty": size,
        "Price": price,
        "OrdType": order_type,
    }


def _quotes(bulk: BulkMessage) -> Fields:
    if not 0 < len(bulk.entries) < 256:
        raise ValueError("a BOE Quote Update has from 1 to 255 entries")
    instructions = bulk.entries[0].instructions
    return {
        "QuoteUpdateID": bulk.bulk_id,
        "Account": instructions.account,
        "Capacity": instructions.capacity or "M",
        "PostingInstruction": _POSTING_LETTERS.get(
            (instructions.post_only, instructions.slide), ""
        ),
        "SessionEligibility": "R",
        "Quotes": [
            {
                "Symbol": terms.symbol,
                "Side": cboe_codes.SIDE_LETTERS[terms.side],
                "OpenClose": "N",
                "Price": terms.price,
                "OrderQty": terms.size,
            }
            for terms in bulk.entries
        ],
    }
