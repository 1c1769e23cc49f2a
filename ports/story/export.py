"""The journal's events as rows for a spreadsheet, and as objects for a program."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, Final

import msgspec

from exchange.journal.records import Record
from exchange.model.commands import AwayQuote, Sale, TradingDay
from exchange.model.compiled import CompiledMessage, fields_of
from exchange.model.events import (
    AuctionEvent,
    Event,
    Firm,
    Listing,
    OrderEvent,
    OrderExtras,
    PortSpec,
    Reject,
    Started,
    SymbolEvent,
)
from exchange.model.order_ids import order_id_text
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import format_price
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import to_eastern
from ports.story.export_keys import EVENT_WORDS, FIELD_KEYS
from ports.story.narrator import Narrator
from ports.story.wording import printable

Row = dict[str, str | int]

COLUMNS: Final = (
    *("number", "time", "event", "symbol", "port", "client_id", "other_id", "order_id"),
    *("side", "size", "limit", "tif", "state", "price", "leaves", "shown", "filled"),
    *("fill_size", "fill_price", "liquidity", "match_id", "venue", "nbb", "nbo"),
    *("reason", "words", "rule"),
)
# The columns that hold users' text, or ids that may consist only of digits.
_TEXT_COLUMNS: Final = ("symbol", "port", "client_id", "other_id", "order_id", "venue", "words")
# These digests are left out, because they would help someone to guess a token or a password.
_SECRETS: Final = ("token_sha256", "configured_sha256", "password_sha256")
_READ_AS_DATE_OR_BOOLEAN: Final = re.compile(
    r"true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ /.-]*[0-9][ ,0-9/.-]*",
    re.IGNORECASE,
)


def rows(records: Iterable[Record]) -> Iterator[tuple[Row, Event]]:
    """Yield a row for each event, with dollar prices, Eastern times and ids as members see them."""
    narrator = Narrator(RULEBOOKS["edgx"])
    for record in records:
        for number, event in enumerate(record.events, start=record.first_event_seq):
            if isinstance(event, Started):
                narrator.use(RULEBOOKS[event.venue])
            lines = narrator.describe(event)
            row: Row = {
                "number": number,
                "time": to_eastern(_time(event, record)).isoformat(timespec="microseconds"),
                "event": EVENT_WORDS.get(type(event), ""),
                "words": "; ".join(line.words for line in lines),
                "rule": "; ".join(line.rule for line in lines if line.rule),
                **_cells(event),
            }
            yield {key: row[key] for key in COLUMNS if row.get(key, "") != ""}, event


def _time(event: Event, record: Record) -> int:
    """Return the time on the market's clock. Audit events carry wall-clock times instead."""
    if isinstance(event, OrderEvent | Reject | SymbolEvent | AuctionEvent | AwayQuote | Sale):
        return event.time or record.time
    return record.time


def _dollars(price: int) -> str:
    return format_price(price) if price > 0 else ""


def _cells(event: Event) -> Row:
    match event:
        case OrderEvent():
            return _order_cells(event)
        case Reject():
            return {
                **(_terms_cells(event.terms) if event.terms else {}),
                "symbol": event.symbol,
                "port": event.port,
                "client_id": event.client_id,
                "other_id": event.original_id,
                **_answer_cells(event),
            }
        case AwayQuote():
            bid, ask = _dollars(event.bid) or "none", _dollars(event.ask) or "none"
            words = f"bid {bid} for {event.bid_size}, offer {ask} for {event.ask_size}"
            return {"symbol": event.symbol, "venue": event.venue, "words": words}
        case Sale():
            return {"symbol": event.symbol, "size": event.size, "price": _dollars(event.price)}
        case SymbolEvent():
            state = "halted" if event.halted else event.phase.value
            return {"symbol": event.symbol, "state": state, "price": _dollars(event.last)}
        case AuctionEvent():
            state = "indicative" if event.indicative else event.auction.value
            price = _dollars(event.price)
            return {"symbol": event.symbol, "state": state, "size": event.size, "price": price}
        case Listing():
            return {"symbol": event.symbol, "price": _dollars(event.close)}
        case Firm():
            return {"words": event.name + (event.sponsor and f", sponsored by {event.sponsor}")}
        case PortSpec():
            return {"port": event.name, "words": f"{event.protocol} port of {event.owner}"}
        case TradingDay():
            return {"words": f"trading day {event.date}"}
        case Started():
            return {"venue": event.venue}
    return {}


def _terms_cells(terms: OrderTerms) -> Row:
    return {
        "symbol": terms.symbol,
        "port": terms.port,
        "client_id": terms.client_id,
        "side": terms.side.value,
        "size": terms.size,
        "limit": _dollars(terms.price),
        "tif": terms.tif.value,
    }


def _answer_cells(event: OrderEvent | Reject) -> Row:
    return {
        "order_id": order_id_text(event.order_id) if event.order_id else "",
        "state": event.status.value,
        "nbb": _dollars(event.nbb),
        "nbo": _dollars(event.nbo),
        "reason": event.reason.value,
    }


def _order_cells(event: OrderEvent) -> Row:
    row: Row = {
        "event": event.event_type.value,
        **_terms_cells(event.terms),
        **_answer_cells(event),
        "other_id": event.other_client_id,
        "price": _dollars(event.price),
        "leaves": event.leaves,
        "shown": event.displayed_size,
        "filled": event.filled,
        "venue": (event.extras or OrderExtras()).venue,
    }
    if fill := event.fill:
        row |= {"fill_size": fill.size, "fill_price": _dollars(fill.price), "venue": fill.venue}
        row |= {"liquidity": fill.liquidity.value, "match_id": fill.match_id}
    return row


def for_spreadsheet(row: Row) -> Row:
    return row | {key: as_text(str(row[key])) for key in _TEXT_COLUMNS if key in row}


def as_text(cell: str) -> str:
    """An apostrophe keeps a cell from being read as a formula, a number or a date."""
    cell = printable(cell)
    is_converted = (cell and not cell[0].isalpha()) or _READ_AS_DATE_OR_BOOLEAN.fullmatch(cell)
    return f"'{cell}" if is_converted else cell


def recorded(value: object) -> Any:
    """Return an event as stored, with the keys in `export_keys` and prices in 1/10,000 dollar."""
    if isinstance(value, CompiledMessage | msgspec.Struct):
        fields = zip(FIELD_KEYS[type(value)], fields_of(value).values(), strict=True)
        return {key: recorded(item) for key, item in fields if key not in _SECRETS}
    return [recorded(item) for item in value] if isinstance(value, tuple | list) else value
