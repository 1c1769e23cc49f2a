"""The checks of an order or a replace that need no book.

The gate runs them before its risk checks, so a book never sees an invalid order.
"""

from typing import Final

from exchange.model.enums import PegType, RoutingStrategy, Side, TimeInForce
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import MAX_PRICE, MAX_SIZE
from exchange.model.reasons import Reason
from exchange.rules.instrument import Instrument
from exchange.rules.order_flags import OrderFlags

_OPTIONS_TIFS: Final = frozenset(
    {TimeInForce.DAY, TimeInForce.IOC, TimeInForce.FOK, TimeInForce.GTD, TimeInForce.RHO}
)


class RejectCause:
    """Why a request is refused."""

    def __init__(self, reason: Reason, detail: str = "", set_by: str = "") -> None:
        self.reason = reason
        self.detail = detail
        self.set_by = set_by


def validate_order(
    terms: OrderTerms, flags: OrderFlags, instrument: Instrument
) -> RejectCause | None:
    """Return why these terms are invalid for the instrument, or None if they are valid."""
    if not 0 < terms.size <= MAX_SIZE:
        return RejectCause(Reason.INVALID_SIZE)
    price, stop, max_floor = terms.price, terms.stop, terms.max_floor
    if price and not instrument.ticks.allows(price):
        return RejectCause(Reason.INVALID_PRICE)
    if stop and not instrument.ticks.allows(stop):
        return RejectCause(Reason.INVALID_PRICE, "stop price")
    if not 0 <= max_floor <= MAX_SIZE:
        return RejectCause(Reason.INVALID_SIZE, "Max Floor")
    if (
        flags.plain
        and not instrument.options
        and (terms.tif is TimeInForce.DAY or terms.tif is TimeInForce.IOC)
    ):
        return None
    instructions = terms.instructions
    if not 0 <= instructions.min_size <= MAX_SIZE:
        return RejectCause(Reason.INVALID_SIZE, "minimum quantity")
    if instructions.display_range and not 0 < instructions.display_range < max_floor:
        return RejectCause(Reason.INVALID_SIZE, "the display range must be below the Max Floor")
    if abs(instructions.peg_offset) > MAX_PRICE:
        return RejectCause(Reason.INVALID_PRICE, "peg offset")
    what = _unsupported_feature(terms, flags, instrument) or _conflicting_instructions(terms, flags)
    return RejectCause(Reason.UNSUPPORTED, what) if what else None


def _unsupported_feature(terms: OrderTerms, flags: OrderFlags, instrument: Instrument) -> str:
    if flags.route not in instrument.rules.routes:
        return f"routing strategy {flags.route.value}"
    if terms.tif in (TimeInForce.OPEN, TimeInForce.CLOSE) and not instrument.has_auctions:
        return f"on-{terms.tif.value} orders: this venue runs no auction in {terms.symbol}"
    if not instrument.options:
        return "bulk messages on an equities venue" if flags.bulk else ""
    if terms.side is Side.SHORT or terms.side is Side.EXEMPT:
        return "short markings on options"
    if flags.hidden or flags.pegged:
        return "hidden or pegged orders on options"
    if terms.tif not in _OPTIONS_TIFS:
        return f"time in force {terms.tif.value} on options"
    if flags.bulk and terms.instructions.capacity != "M":
        return "bulk messages from a capacity other than M"
    return ""


def _conflicting_instructions(terms: OrderTerms, flags: OrderFlags) -> str:
    instructions = terms.instructions
    market = not terms.price and not flags.pegged
    immediate = terms.tif is TimeInForce.IOC or terms.tif is TimeInForce.FOK
    auction = terms.tif is TimeInForce.OPEN or terms.tif is TimeInForce.CLOSE
    timed = terms.tif is TimeInForce.GTD or terms.tif is TimeInForce.PTD
    named_venue = flags.route is RoutingStrategy.POST or flags.directed_iso
    conflicts = (
        (market and flags.iso, "an ISO with no limit price"),
        (market and flags.post_only, "Post Only with no limit price"),
        (market and flags.bulk, "a bid or offer with no price"),
        (immediate and flags.post_only, "Post Only with IOC or FOK"),
        (flags.hidden and terms.max_floor, "a hidden order with a Max Floor"),
        (
            flags.min_size and not (flags.hidden or immediate),
            "minimum quantity on a displayed order",
        ),
        (flags.pegged and (terms.stop or flags.iso), "a pegged stop or ISO"),
        (
            flags.visible_peg and (instructions.peg is not PegType.PRIMARY or flags.hidden),
            "a visible peg that is hidden, or is not a primary peg",
        ),
        (flags.visible_peg and terms.max_floor, "a visible peg with a Max Floor"),
        (
            flags.visible_peg
            and instructions.peg_offset * (1 if terms.side is Side.BUY else -1) > 0,
            "a visible peg whose offset would better the quote that it follows",
        ),
        (instructions.peg_offset and not flags.pegged, "a peg offset with no peg"),
        (auction and (terms.stop or flags.pegged or flags.iso), "a stop, peg or ISO in an auction"),
        (auction and flags.min_size, "minimum quantity in an auction"),
        (
            flags.directed_iso and (terms.tif is TimeInForce.FOK or flags.post_only),
            "a Directed ISO that is not IOC",
        ),
        (named_venue and not instructions.venue, "routing to a named venue with no venue"),
        (timed and not instructions.expire_at, "good till date with no expire time"),
        (instructions.expire_at and not timed, "an expire time without good till date"),
    )
    for applies, description in conflicts:
        if applies:
            return description
    return ""


def forbidden_change(old: OrderTerms, new: OrderTerms, flags: OrderFlags) -> str:
    """Describe the change that a replace may not make (EDGX 11.10(e)), or return ""."""
    if (old.side is Side.BUY) != (new.side is Side.BUY):
        return "between buy and sell"
    if flags.pegged:
        if old.price and not new.price:
            return "pegged to market"
    elif new.price and not old.price:
        return "market to limit"
    if old.stop and not new.stop:
        return "removing the stop price"
    if new.stop and not old.stop:
        return "a stop price on an order with none"
    if old.max_floor and not new.max_floor:
        return "removing the Max Floor"
    if new.max_floor and not old.max_floor:
        return "a Max Floor on an order with none"
    return ""
