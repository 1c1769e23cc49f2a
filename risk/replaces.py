"""From a replace as it was asked for to the order that it would become.

A replace takes effect as it is stated, or it is refused. A zero that it states is a value where
the order has that field, and otherwise it changes nothing.
"""

from exchange.model.enums import OrderType
from exchange.model.order_terms import Terms
from exchange.model.reasons import Reason
from exchange.rules.order_flags import Style
from exchange.rules.validation import Fault, forbidden_change
from risk.requests import Amend


def amended(old: Terms, request: Amend, former_stop: int) -> Terms:
    """The order that `old` would become. `former_stop` is the stop price of an elected stop."""
    terms = Terms(
        old.port,
        request.client_id,
        old.symbol,
        old.side if request.side is None else request.side,
        old.size if request.size is None else request.size,
        old.price if request.price is None else request.price,
        old.tif,
        old.how,
        old.stop if request.stop is None else request.stop,
        old.floor if request.floor is None else request.floor,
        old.valued_at,
        old.reserved,
    )
    return terms.after_election(former_stop)


def only_lowers(old: Terms, new: Terms) -> bool:
    return (
        new.size < old.size
        and new.price == old.price
        and new.side is old.side
        and new.stop == old.stop
        and new.floor == old.floor
    )


def fault(
    old: Terms, new: Terms, request: Amend, former_stop: int, style: Style, options: bool
) -> Fault | None:
    """Why the order may not be changed as the request states; None if it may."""
    what = forbidden_change(old, new, style)
    if options and new.side is not old.side:
        what = "side"
    if request.symbol is not None and request.symbol != old.symbol:
        what = "symbol"
    if request.tif is not None and request.tif is not old.tif:
        what = "time in force"
    for field in request.restated:
        if getattr(request.how, field) != getattr(old.how, field):
            what = field.replace("_", " ")
    if former_stop and request.stop and old.price and not new.price:
        what = "the stop has been elected"  # so it can no longer become a stop order
    stated = request.order_type
    if stated is not None and not what:
        own = _order_type(old.price, old.stop, style)
        if stated is not own and not _may_state(stated, old, new, former_stop, style):
            what = f"order type {own.value} to {stated.value}"
        elif not new.price and (stated is OrderType.LIMIT or stated is OrderType.STOP_LIMIT):
            return Fault(Reason.INVALID_PRICE)
    return Fault(Reason.INVALID_REPLACE, what) if what else None


def _may_state(stated: OrderType, old: Terms, new: Terms, former_stop: int, style: Style) -> bool:
    """An order may lose its limit, and an elected stop may be called the stop that it was."""
    if stated is _order_type(new.price, old.stop, style):
        return True
    return former_stop > 0 and stated is _order_type(old.price, former_stop, style)


def _order_type(price: int, stop: int, style: Style) -> OrderType:
    if style.pegged:
        return OrderType.PEGGED
    if stop:
        return OrderType.STOP_LIMIT if price else OrderType.STOP
    return OrderType.LIMIT if price else OrderType.MARKET
