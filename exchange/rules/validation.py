"""What can be said against an order or a replace without looking at the book.

The gate asks, before its own checks, so a book never sees such an order.
"""

from typing import Final

from exchange.model.enums import Route, Side, Tif
from exchange.model.order_terms import Terms
from exchange.model.prices import MAX_PRICE, MAX_SIZE
from exchange.model.reasons import Reason
from exchange.rules.instrument import Instrument
from exchange.rules.order_flags import Style

_OPTIONS_TIFS: Final = frozenset({Tif.DAY, Tif.IOC, Tif.FOK, Tif.GTD, Tif.RHO})


class Fault:
    """Why a request is refused."""

    def __init__(self, reason: Reason, detail: str = "", set_by: str = "") -> None:
        self.reason = reason
        self.detail = detail
        self.set_by = set_by


def order_fault(terms: Terms, style: Style, instrument: Instrument) -> Fault | None:
    if not 0 < terms.size <= MAX_SIZE:
        return Fault(Reason.INVALID_SIZE)
    price, stop, floor = terms.price, terms.stop, terms.floor
    if price and not instrument.ticks.allows(price):
        return Fault(Reason.INVALID_PRICE)
    if stop and not instrument.ticks.allows(stop):
        return Fault(Reason.INVALID_PRICE, "stop price")
    if not 0 <= floor <= MAX_SIZE:
        return Fault(Reason.INVALID_SIZE, "Max Floor")
    if style.plain and not instrument.options and (terms.tif is Tif.DAY or terms.tif is Tif.IOC):
        return None
    how = terms.how
    if not 0 <= how.min_size <= MAX_SIZE:
        return Fault(Reason.INVALID_SIZE, "minimum quantity")
    if how.display_range and not 0 < how.display_range < floor:
        return Fault(Reason.INVALID_SIZE, "the display range must be below the Max Floor")
    if abs(how.peg_offset) > MAX_PRICE:
        return Fault(Reason.INVALID_PRICE, "peg offset")
    what = _not_offered(terms, style, instrument) or _not_together(terms, style)
    return Fault(Reason.UNSUPPORTED, what) if what else None


def _not_offered(terms: Terms, style: Style, instrument: Instrument) -> str:
    if style.route not in instrument.rules.routes:
        return f"routing strategy {style.route.value}"
    if terms.tif in (Tif.OPEN, Tif.CLOSE) and not instrument.has_auctions:
        return f"on-{terms.tif.value} orders: this venue runs no auction in {terms.symbol}"
    if not instrument.options:
        return "bulk messages on an equities venue" if style.bulk else ""
    if terms.side is Side.SHORT or terms.side is Side.EXEMPT:
        return "short markings on options"
    if style.hidden:
        return "hidden or pegged orders on options"
    if terms.tif not in _OPTIONS_TIFS:
        return f"time in force {terms.tif.value} on options"
    if style.bulk and terms.how.capacity != "M":
        return "bulk messages from a capacity other than M"
    return ""


def _not_together(terms: Terms, style: Style) -> str:
    how = terms.how
    market = not terms.price and not style.pegged
    immediate = terms.tif is Tif.IOC or terms.tif is Tif.FOK
    auction = terms.tif is Tif.OPEN or terms.tif is Tif.CLOSE
    timed = terms.tif is Tif.GTD or terms.tif is Tif.PTD
    named_venue = style.route is Route.POST or style.directed
    clashes = (
        (market and style.iso, "an ISO with no limit price"),
        (market and style.post_only, "Post Only with no limit price"),
        (market and style.bulk, "a bid or offer with no price"),
        (immediate and style.post_only, "Post Only with IOC or FOK"),
        (style.hidden and terms.floor, "a hidden order with a Max Floor"),
        (
            style.min_size and not (style.hidden or immediate),
            "minimum quantity on a displayed order",
        ),
        (style.pegged and (terms.stop or style.iso), "a pegged stop or ISO"),
        (how.peg_offset and not style.pegged, "a peg offset with no peg"),
        (auction and (terms.stop or style.pegged or style.iso), "a stop, peg or ISO in an auction"),
        (auction and style.min_size, "minimum quantity in an auction"),
        (
            style.directed and (terms.tif is Tif.FOK or style.post_only),
            "a Directed ISO that is not IOC",
        ),
        (named_venue and not how.venue, "routing to a named venue with no venue"),
        (timed and not how.expire_at, "good till date with no expire time"),
        (how.expire_at and not timed, "an expire time without good till date"),
    )
    for clash, words in clashes:
        if clash:
            return words
    return ""


def forbidden_change(old: Terms, new: Terms, style: Style) -> str:
    """What a replace changes that it may not (EDGX 11.10(e)); "" if nothing."""
    if (old.side is Side.BUY) != (new.side is Side.BUY):
        return "between buy and sell"
    if style.pegged:
        if old.price and not new.price:
            return "pegged to market"
    elif new.price and not old.price:
        return "market to limit"
    if old.stop and not new.stop:
        return "removing the stop price"
    if new.stop and not old.stop:
        return "a stop price on an order with none"
    if old.floor and not new.floor:
        return "removing the Max Floor"
    if new.floor and not old.floor:
        return "a Max Floor on an order with none"
    return ""
