"""Which order events the public can see.

A stream says only that a symbol's market has changed. Even that much must not be revealed by an
order that is not displayed: a stop, or one that is hidden, waiting or routed.
"""

from collections import OrderedDict
from collections.abc import Iterable
from typing import Final

from exchange.model.enums import Liquidity, OrderEventType, OrderStatus
from exchange.model.events import OrderEvent
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from risk.tracked_orders import PortRiskState

MAX_REMEMBERED: Final = 200_000


class DisplayWatch:
    """An event holds only the order's state afterwards. Whether a cancel took anything off
    display depends on the state before, so this remembers which open orders are not displayed."""

    def __init__(self) -> None:
        self._undisplayed: OrderedDict[int, None] = OrderedDict()

    def note_recovered(self, port_risks: Iterable[PortRiskState]) -> None:
        """Remember the orders that were waiting or routed before the watch began."""
        for port_risk in port_risks:
            for order in port_risk.open.values():
                if order.status is not OrderStatus.OPEN and not _is_never_displayed(order.terms):
                    self._remember(order.id)

    def is_public(self, event: OrderEvent) -> bool:
        """Whether the event is a trade on this book, or changes what the book displays."""
        traded_here = event.fill is not None and event.fill.liquidity is not Liquidity.ROUTED
        if _is_never_displayed(event.terms):
            return traded_here
        was_displayed = (
            event.event_type is not OrderEventType.ACCEPTED
            and event.event_type is not OrderEventType.ELECTED
            and event.order_id not in self._undisplayed
        )
        if event.leaves and not event.displayed_size:
            self._remember(event.order_id)
        elif not was_displayed:
            self._undisplayed.pop(event.order_id, None)
        if event.reason is Reason.KEPT_PRIORITY and event.displayed_size < event.leaves:
            return False  # a decrease comes off the reserve first, and some reserve is left
        return traded_here or was_displayed or event.displayed_size > 0

    def _remember(self, order_id: int) -> None:
        self._undisplayed[order_id] = None
        # Under a flood some events are never looked at, so an order's end may be missed.
        if len(self._undisplayed) > MAX_REMEMBERED:
            self._undisplayed.popitem(last=False)


def _is_never_displayed(terms: OrderTerms) -> bool:
    """A stop counts only until it is elected, when it gets new terms with no stop price."""
    return bool(terms.stop or terms.instructions.hidden or terms.instructions.peg)
