"""MassQuote as a bulk message, and its acknowledgement.

A port has one bid and one offer in each series, known as `SYMBOL:B` and `SYMBOL:S`.
"""

from itertools import groupby
from typing import Final, NamedTuple

import msgspec

from exchange.model.enums import RequestType, RoutingStrategy, Side
from exchange.model.events import OrderResponse, Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import BAD_PRICE, NO_PRICE
from exchange.model.reasons import Reason
from ports.fix import bounds, orders, routing, tags
from ports.fix.message import Field, Message, Section
from ports.fix.outbox import Outbox
from ports.fix.reports import text_of
from ports.order_entry import cboe_codes
from ports.order_entry.cboe_codes import TranslationError
from risk.requests import BulkMessage

_ACCEPTED: Final = 0
_REJECTED: Final = 5
# QuoteRejectReason and QuoteEntryRejectReason share these values.
_NOT_AUTHORIZED: Final = 9
_REJECT_REASONS: Final = {
    Reason.UNKNOWN_SYMBOL: 1,
    Reason.OUTSIDE_HOURS: 2,
    Reason.INVALID_SIZE: 3,
    Reason.MAX_SHARES: 3,
    Reason.MAX_NOTIONAL: 3,
    Reason.CREDIT_LIMIT: 3,
    Reason.TOO_LATE: 4,
    Reason.UNKNOWN_ORDER: 5,
    Reason.DUPLICATE_ID: 6,
    Reason.INVALID_PRICE: 8,
    Reason.PRICE_COLLAR: 8,
}
_SIDES: Final = (
    (Side.BUY, "B", tags.BID_PX, tags.BID_SIZE, tags.DEF_BID_SIZE),
    (Side.SELL, "S", tags.OFFER_PX, tags.OFFER_SIZE, tags.DEF_OFFER_SIZE),
)


class _EntryPosition(NamedTuple):
    """Where a quote entry stood in its message. `BulkMessage.echo` is a list of these."""

    set_id: str
    underlying: str
    entry_id: str
    sides: int


def translate(message: Message, port: str) -> BulkMessage:
    """Raises TranslationError if the whole message must be refused."""
    bulk_id = message.get(tags.QUOTE_ID)
    quotes: list[OrderTerms] = []
    positions = []
    _check_lengths(message, tags.QUOTE_ID)
    instructions = _instructions(message)
    for quote_set in message.groups[tags.NO_QUOTE_SETS]:
        orders.check_offered(quote_set)
        _check_lengths(quote_set, tags.QUOTE_SET_ID, tags.UNDERLYING_SYMBOL)
        set_id, root = quote_set.get(tags.QUOTE_SET_ID), quote_set.get(tags.UNDERLYING_SYMBOL)
        for entry in quote_set.groups[tags.NO_QUOTE_ENTRIES]:
            _check_lengths(entry, tags.QUOTE_ENTRY_ID)
            sides = _sides(message, entry, port, _series(entry, root), instructions)
            quotes += sides
            positions.append(
                _EntryPosition(set_id, root, entry.get(tags.QUOTE_ENTRY_ID), len(sides))
            )
    if not quotes:
        raise TranslationError("a MassQuote with no entry")
    return BulkMessage(
        port, bulk_id, quotes, message.seq_num, msgspec.json.encode(positions).decode()
    )


def reject_for(message: Message, port: str, error: TranslationError) -> Reject:
    bulk_id, reason, detail = message.get(tags.QUOTE_ID), error.reason, error.detail
    return Reject(RequestType.QUOTE, port, bulk_id, "", reason, detail, in_seq_num=message.seq_num)


def _check_lengths(section: Section, *echoed: int) -> None:
    if text := bounds.too_long(section, *echoed):
        raise TranslationError(text, Reason.INVALID_ID)


def _instructions(message: Message) -> OrderInstructions:
    # No id distinguishes a resent quote from a new one, so a filled quote could be entered again.
    if message.flag(tags.POSS_RESEND):
        raise TranslationError("PossResend on a MassQuote")
    stated = orders.instructions_in(message, options=True)
    stated = stated._replace(
        capacity=stated.capacity or "M", routing_inst=stated.routing_inst or "B"
    )
    instructions = cboe_codes.from_wire(stated, True)
    if instructions.route is not RoutingStrategy.BOOK_ONLY:
        raise TranslationError(f"RoutingInst {stated.routing_inst} on a MassQuote")
    return msgspec.structs.replace(instructions, bulk=True)


def _series(entry: Section, root: str) -> str:
    try:
        return orders.symbol_in(entry, root)
    except TranslationError:
        return "?"  # no symbol, so this entry alone is refused


def _sides(
    message: Message, entry: Section, port: str, symbol: str, instructions: OrderInstructions
) -> list[OrderTerms]:
    orders.check_offered(entry)
    if entry.get(tags.ORD_TYPE) not in ("", cboe_codes.LIMIT):
        raise TranslationError(f"OrdType {entry.get(tags.ORD_TYPE)} on a MassQuote")
    quotes = []
    for side, letter, price_tag, size_tag, default_tag in _SIDES:
        price, size = orders.price_in(entry, price_tag), orders.size_in(entry, size_tag)
        if price is None and size is None:
            continue
        if size is None:
            size = orders.size_in(message, default_tag)
        if size is None:
            size = orders.BAD_SIZE
        price = (price or BAD_PRICE) if size else NO_PRICE  # size 0 cancels, at any price
        quotes.append(
            OrderTerms(
                port, f"{symbol}:{letter}", symbol, side, size, price, instructions=instructions
            )
        )
    if not quotes:
        raise TranslationError(f"QuoteEntryID {entry.get(tags.QUOTE_ENTRY_ID)} has no bid or offer")
    return quotes


def acknowledge(
    outbox: Outbox, bulk: BulkMessage, answers: list[OrderResponse], wall_ns: int
) -> None:
    refused = [answer for answer in answers if isinstance(answer, Reject)]
    header = routing.unpack(bulk.entries[0].instructions.echo) if bulk.entries else []
    fields: list[tuple[int, str | int]] = [*header, (tags.QUOTE_ID, bulk.bulk_id)]
    if refused and len(refused) == len(answers):
        fields += [
            (tags.QUOTE_ACK_STATUS, _REJECTED),
            (tags.QUOTE_REJECT_REASON, _code(refused[0])),
        ]
    else:
        fields.append((tags.QUOTE_ACK_STATUS, _ACCEPTED))
    if refused:
        # An entry has room for one code only, so the text says which side was refused, and why.
        texts = (f"{text_of(r.reason, r.detail, r.set_by)} for {r.client_id}" for r in refused)
        fields.append((tags.TEXT, ", ".join(texts)))
    if bulk.echo:
        fields += _entry_answers(bulk, answers)
    outbox.send(tags.QUOTE_ACKNOWLEDGEMENT, fields, wall_ns)


def _entry_answers(bulk: BulkMessage, answers: list[OrderResponse]) -> list[tuple[int, str | int]]:
    positions = msgspec.json.decode(bulk.echo, type=list[_EntryPosition])
    sets = [list(entries) for _, entries in groupby(positions, lambda p: (p.set_id, p.underlying))]
    fields: list[tuple[int, str | int]] = [(tags.NO_QUOTE_SETS, len(sets))]
    at = 0
    for entries in sets:
        fields += [
            (tags.QUOTE_SET_ID, entries[0].set_id),
            (tags.UNDERLYING_SYMBOL, entries[0].underlying),
        ]
        fields += [(tags.TOT_QUOTE_ENTRIES, len(entries)), (tags.NO_QUOTE_ENTRIES, len(entries))]
        for position in entries:
            fields += [
                (tags.QUOTE_ENTRY_ID, position.entry_id),
                (tags.SYMBOL, bulk.entries[at].symbol),
            ]
            refused = [a for a in answers[at : at + position.sides] if isinstance(a, Reject)]
            if refused:
                fields.append((tags.QUOTE_ENTRY_REJECT_REASON, _code(refused[0])))
            at += position.sides
    return fields


def write_reject(outbox: Outbox, reject: Reject, header: list[Field], wall_ns: int) -> None:
    """Send the Quote Acknowledgement that rejects a whole MassQuote."""
    fields: list[tuple[int, str | int]] = [
        *header,
        (tags.QUOTE_ID, reject.client_id),
        (tags.QUOTE_ACK_STATUS, _REJECTED),
        (tags.QUOTE_REJECT_REASON, _code(reject)),
        (tags.TEXT, text_of(reject.reason, reject.detail, reject.set_by)),
    ]
    outbox.send(tags.QUOTE_ACKNOWLEDGEMENT, fields, wall_ns)


def _code(reject: Reject) -> int:
    return _REJECT_REASONS.get(reject.reason, _NOT_AUTHORIZED)
