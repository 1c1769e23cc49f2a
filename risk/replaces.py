"""From a replace as it was asked for to the order that it would become.

A replace takes effect as it is stated, or it is refused. A zero that it states is a value where
the order has that field, and otherwise it changes nothing.
"""

from exchange.model.enums import OrderType
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.order_flags import OrderFlags
from exchange.rules.validation import RejectCause, forbidden_change
from risk.replace_request import ReplaceRequest


def replaced_terms(old: OrderTerms, request: ReplaceRequest, elected_stop: int) -> OrderTerms:
    """The order that `old` would become. `elected_stop` is the stop price of an elected stop."""
    terms = OrderTerms(
        old.port,
        request.client_id,
        old.symbol,
        old.side if request.side is None else request.side,
        old.size if request.size is None else request.size,
        old.price if request.price is None else request.price,
        old.tif,
        old.instructions,
        old.stop if request.stop is None else request.stop,
        old.max_floor if request.max_floor is None else request.max_floor,
        old.valuation_price,
        old.reserved,
    )
    return terms.after_election(elected_stop)


def only_reduces_size(old: OrderTerms, new: OrderTerms) -> bool:
    return (
        new.size < old.size
        and new.price == old.price
        and new.side is old.side
        and new.stop == old.stop
        and new.max_floor == old.max_floor
    )


def validate(
    old: OrderTerms,
    new: OrderTerms,
    request: ReplaceRequest,
    elected_stop: int,
    flags: OrderFlags,
    options: bool,
) -> RejectCause | None:
    """Why the order may not be changed as the request states; None if it may."""
    what = forbidden_change(old, new, flags)
    if options and new.side is not old.side:
        what = "side"
    if request.symbol is not None and request.symbol != old.symbol:
        what = "symbol"
    if request.tif is not None and request.tif is not old.tif:
        what = "time in force"
    for field in request.restated:
        if getattr(request.instructions, field) != getattr(old.instructions, field):
            what = field.replace("_", " ")
    if elected_stop and request.stop and old.price and not new.price:
        what = "the stop has been elected"  # so it can no longer become a stop order
    stated = request.order_type
    if stated is not None and not what:
        own = _order_type(old.price, old.stop, flags)
        if stated is not own and not _may_state(stated, old, new, elected_stop, flags):
            what = f"order type {own.value} to {stated.value}"
        elif not new.price and (stated is OrderType.LIMIT or stated is OrderType.STOP_LIMIT):
            return RejectCause(Reason.INVALID_PRICE)
    return RejectCause(Reason.INVALID_REPLACE, what) if what else None


def _may_state(
    stated: OrderType, old: OrderTerms, new: OrderTerms, elected_stop: int, flags: OrderFlags
) -> bool:
    """An order may lose its limit, and an elected stop may be called the stop that it was."""
    if stated is _order_type(new.price, old.stop, flags):
        return True
    return elected_stop > 0 and stated is _order_type(old.price, elected_stop, flags)


def _order_type(price: int, stop: int, flags: OrderFlags) -> OrderType:
    if flags.pegged:
        return OrderType.PEGGED
    if stop:
        return OrderType.STOP_LIMIT if price else OrderType.STOP
    return OrderType.LIMIT if price else OrderType.MARKET
