"""The gate's record of each port's orders, which it keeps so that it never has to ask a book."""

from typing import Final

from mypy_extensions import mypyc_attr

from exchange.model.commands import CancelOrder, ReplaceOrder
from exchange.model.day_totals import ExecutedTotals
from exchange.model.enums import OrderEventType, OrderStatus, Scope, Side
from exchange.model.events import OrderEvent, PortSpec
from exchange.model.order_terms import OrderTerms
from risk import replaces, valuation
from risk.accounts import Account
from risk.done_orders import DoneOrder, DoneOrders
from risk.effective_limits import NO_LIMIT, EffectiveLimits

_MAX_REPLACE_CHAIN: Final = 32  # how many replaces back a finished order's old id is still found


# When compiled, these are not tracked by the garbage collector, so a million cause no pause.
@mypyc_attr(acyclic=True)
class TrackedOrder:
    """An order as of its last recorded outcome, and the exposure that is held for it."""

    def __init__(self, order_id: int, terms: OrderTerms, multiplier: int, bulk: bool) -> None:
        self.id = order_id
        self.terms = terms
        self.multiplier = multiplier
        self.buy = terms.side is Side.BUY
        self.bulk = bulk
        self.acknowledged = False  # False while the order is on its way to the book
        self.counted = False  # whether it counts towards max_open_orders
        self.status = OrderStatus.OPEN
        self.leaves = terms.size
        self.filled = 0
        self.notional = 0
        self.price = terms.price
        self.unit_value = valuation.unit_value(terms)  # the price at which each open share counts
        self.may_rise = False  # see `valuation.can_rise`
        self.time = 0
        self.elected_stop = 0
        self.exposure = 0
        self.pending_replaces: list[ReplaceOrder] | None = None  # not yet answered

    def open_notional(self, terms: OrderTerms) -> int:
        """The order's open notional if a replace to these terms took effect now."""
        return self._leaves_under(terms) * self._value_under(terms) * self.multiplier

    def worst_open_notional(self, terms: OrderTerms) -> int:
        """As `open_notional`, but shares may first fill at an earlier and higher price.

        An order for 100 at $100 that is replaced to 1,000 at $10 is worth $10,000 before and
        after. Yet if 99 shares fill while the replace is on its way, it can trade $18,910.
        """
        earlier_leaves, earlier_value = self.leaves, self.unit_value
        if self.pending_replaces is not None:
            for replace in self.pending_replaces:
                earlier_leaves = max(earlier_leaves, self._leaves_under(replace.terms))
                earlier_value = max(earlier_value, self._value_under(replace.terms))
        leaves, value = self._leaves_under(terms), self._value_under(terms)
        return _most_traded(leaves, value, earlier_leaves, earlier_value) * self.multiplier

    def _leaves_under(self, terms: OrderTerms) -> int:
        return max(0, self.leaves + terms.size - self.terms.size)

    def _value_under(self, terms: OrderTerms) -> int:
        stays = terms.valuation_price > 0 and replaces.only_reduces_size(self.terms, terms)
        return self.unit_value if stays else valuation.unit_value(terms)

    def required_exposure(self) -> int:
        """The most that the order can still trade, whichever of its replaces take effect."""
        if not self.leaves:
            return 0
        most = self.leaves * self.unit_value
        if self.pending_replaces is None:
            return most * self.multiplier
        earlier_leaves, earlier_value = self.leaves, self.unit_value
        for replace in self.pending_replaces:
            leaves, value = self._leaves_under(replace.terms), self._value_under(replace.terms)
            # The book rejects a replace that has `overfill_reject` if more shares fill before it.
            may_fill_first = earlier_leaves if replace.overfill_reject is None else 0
            most = max(most, _most_traded(leaves, value, may_fill_first, earlier_value))
            earlier_leaves, earlier_value = max(earlier_leaves, leaves), max(earlier_value, value)
        return most * self.multiplier

    def terms_for_id(self, client_id: str) -> OrderTerms | None:
        """The terms of the order, or of its pending replace, with this ClOrdID; else None."""
        if self.pending_replaces is not None:
            for replace in reversed(self.pending_replaces):
                if replace.terms.client_id == client_id:
                    return replace.terms
        return self.terms if self.terms.client_id == client_id else None

    def as_event(self) -> OrderEvent:
        """The order as an event, for a status report. Its place in the book is left at zero."""
        return OrderEvent(
            OrderEventType.PLACED,
            self.id,
            self.terms,
            self.status,
            self.time,
            self.leaves,
            self.price,
            displayed_size=0,
            priority=0,
            nbb=0,
            nbo=0,
            filled=self.filled,
            notional=self.notional,
        )


def _most_traded(leaves: int, value: int, earlier_leaves: int, earlier_value: int) -> int:
    """The notional of `leaves` shares, of which some may first fill at an earlier, higher value."""
    if earlier_value <= value:
        return leaves * value
    return leaves * value + min(leaves, earlier_leaves) * (earlier_value - value)


class PortRiskState:
    """What the gate keeps for one port: its limits, its accounts and its orders."""

    def __init__(self, spec: PortSpec, firm: Account, sponsor: Account | None) -> None:
        self.spec = spec
        self.account = Account(Scope.PORT, spec.name, spec.owner)
        self.firm = firm
        # A sponsor's credit limits on itself cover its participants.
        self.credit_accounts = (
            [self.account, firm] if sponsor is None else [self.account, firm, sponsor]
        )
        self.member = spec.owner if sponsor is None else sponsor.name
        self.limits = EffectiveLimits({})  # the strictest of the port's, firm's and default
        self.killed_by = ""
        self.reuses_ids = True

        self.open: dict[int, TrackedOrder] = {}
        self.by_client_id: dict[str, TrackedOrder] = {}  # open orders and pending replaces
        self.quotes: dict[str, TrackedOrder] = {}
        self.done_orders = DoneOrders()
        self.executed: dict[str, ExecutedTotals] = {}

    def has_value_limit(self) -> bool:
        """Whether a notional or credit limit binds this port's orders."""
        for account in self.credit_accounts:
            if account.limits.gross_limit != NO_LIMIT or account.limits.net_limit != NO_LIMIT:
                return True
        return self.limits.max_notional != NO_LIMIT

    def is_id_in_use(self, client_id: str) -> bool:
        if client_id in self.by_client_id:
            return True
        return not self.reuses_ids and self.done_orders.get(client_id) is not None

    def find(self, client_id: str) -> TrackedOrder | None:
        """The order that has, or lately had, this ClOrdID. A finished one is a copy."""
        order = self.by_client_id.get(client_id)
        if order is None:
            order = self.quotes.get(client_id) or self._find_done(client_id)
        return order

    def name_original(self, cancel: CancelOrder) -> None:
        """Give a cancel that has only an `order_id` the ClOrdID of that order, if it is known."""
        order = self.open.get(cancel.order_id)
        if order is not None:
            cancel.original_id = order.terms.client_id
        else:
            client_id = self.done_orders.last_client_id(cancel.order_id)
            # The id may have been used again since, and the cancel must not reach that order.
            cancel.original_id = "" if client_id in self.by_client_id else client_id

    def _find_done(self, client_id: str) -> TrackedOrder | None:
        done = self.done_orders.get(client_id)
        if done is None:
            return None
        terms = done.terms(self.spec.name)
        if terms.client_id != client_id:  # a replace superseded the id
            return self.open.get(done.order_id) or self._follow_replaces(
                terms.client_id, done.order_id
            )
        order = TrackedOrder(done.order_id, terms, 1, False)
        order.status, order.time, order.price = done.status, done.time, done.price
        order.filled, order.notional = done.filled, done.notional
        order.acknowledged, order.leaves = True, 0
        return order

    def _follow_replaces(self, client_id: str, order_id: int) -> TrackedOrder | None:
        """Follow a finished order's replaces to its last id."""
        for _ in range(_MAX_REPLACE_CHAIN):
            done = self.done_orders.get(client_id)
            if done is None or done.order_id != order_id:
                break
            if done.status is OrderStatus.FILLED or done.status is OrderStatus.CANCELLED:
                return self._find_done(client_id)
            client_id = done.terms(self.spec.name).client_id
        return None

    def mark_done(self, client_id: str, order: TrackedOrder) -> None:
        """Retire an id, because its order has finished or has been replaced under a new id."""
        self.by_client_id.pop(client_id, None)
        time, price, filled, notional = order.time, order.price, order.filled, order.notional
        done = DoneOrder(order.id, order.terms, order.status, time, price, filled, notional)
        self.done_orders.add(client_id, done)
