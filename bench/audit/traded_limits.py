"""Checks that no order or firm traded past a limit, from fills and not from the gate's valuations.

A purchase counts at its price. A sale counts at no more than the best price that the gate is sure
to have seen when the order entered or was last replaced. A limit binds the requests that the gate
numbered after it was set, so an order is held only to the limits that it was checked against.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from math import inf

from bench.audit.market import Market, is_buy, status_reason
from bench.audit.report import Report, Rule, dollars
from bench.audit.settings import Settings, Target, is_checked_market_order
from exchange.model.enums import Liquidity, OrderEventType, RoutingStrategy
from exchange.model.events import Fill, OrderEvent
from exchange.model.reasons import Reason


@dataclass(slots=True)
class _Order:
    gate_seq: int = 0  # the order's last request that did more than lower its size
    best_price: float = inf  # a fill counts at no more than this
    max_notional: float = 0  # the loosest limit that any of its requests was checked against
    traded: int = 0


@dataclass(slots=True)
class _Account:
    """A port's or a firm's trading today, and the gross limits that it is held to.

    A new order passes only if all earlier orders fit under the limit too. A replace may pass while
    the old terms, which were accepted under an older limit, can still trade.
    """

    traded: int = 0
    newest_order: int = 0
    # The last request that was checked against each limit, from the newest order on.
    requests: dict[float, int] = field(default_factory=dict)
    blamed: bool = False

    def passed(self, gate_seq: int, limit: float, is_new_order: bool) -> None:
        if gate_seq < self.newest_order:
            return
        if is_new_order:
            self.newest_order = gate_seq
            self.requests = {old: last for old, last in self.requests.items() if last > gate_seq}
        self.requests[limit] = max(gate_seq, self.requests.get(limit, 0))


class TradedLimits:
    def __init__(self, report: Report, settings: Settings) -> None:
        self._report = report
        self._settings = settings
        self._orders: dict[int, _Order] = {}
        self._accounts: dict[Target, _Account] = defaultdict(_Account)

    def new_day(self) -> None:
        for account in self._accounts.values():
            account.traded, account.blamed = 0, False

    def passed(self, event: OrderEvent, only_lowers: bool, bid_seen: int) -> None:
        """Note an accepted order or replace. The bid that the gate saw was at least `bid_seen`."""
        terms, gate_seq, settings = event.terms, event.gate_seq, self._settings
        targets = settings.targets.get(terms.port, [])
        gross_limits = [settings.lowest([target], gate_seq, "gross_limit") for target in targets]
        max_notional = settings.lowest(targets[:2], gate_seq, "max_notional")
        if not is_buy(event):
            best_price: float = max(terms.price, bid_seen)
        elif terms.price or min([max_notional, *gross_limits]) < inf:
            best_price = inf
        else:
            best_price = 0  # no limit applied when this buy entered, so its price has no cap

        is_first = event.order_id not in self._orders
        order = self._orders.setdefault(event.order_id, _Order())
        if terms.instructions.bulk:  # each entry is an order of the size that it leaves open
            order.traded = 0
            order.max_notional = order.max_notional if only_lowers else 0
        order.max_notional = max(order.max_notional, max_notional)
        if only_lowers and not is_first:
            order.best_price = min(order.best_price, best_price)
        else:
            order.gate_seq, order.best_price = gate_seq, best_price
        # Allowed: a request that seems only to lower a size may have been checked as an increase.
        is_new_order = event.event_type is OrderEventType.ACCEPTED and not terms.instructions.bulk
        for target, limit in zip(targets, gross_limits, strict=True):
            self._accounts[target].passed(gate_seq, limit, is_new_order)

    def fill(self, market: Market, before: OrderEvent, event: OrderEvent, fill: Fill) -> None:
        order, blame = self._orders.get(event.order_id), self._report.blame
        if order is None:  # the order came with migrated books
            return
        amount = fill.size * int(min(fill.price, order.best_price)) * market.multiplier
        order.traded += amount
        if order.traded > order.max_notional:
            text = f"past a max_notional of {dollars(int(order.max_notional))}"
            blame(Rule.LIMIT, event, f"traded at least {dollars(order.traded)}, {text}")
        for target in self._settings.targets.get(event.terms.port, []):
            account = self._accounts[target]
            account.traded += amount
            limit = max(account.requests, default=inf)
            if account.traded > limit and not account.blamed:
                account.blamed = True  # once a day, since every later fill would repeat it
                text = f"at least {dollars(account.traded)}, past a gross_limit of"
                blame(Rule.LIMIT, event, f"made {target[1]} trade {text} {dollars(int(limit))}")
        if is_checked_market_order(market, event.terms):
            self._check_market_order(market, before, fill, order.gate_seq)

    def _check_market_order(
        self, market: Market, event: OrderEvent, fill: Fill, gate_seq: int
    ) -> None:
        terms = event.terms
        targets = self._settings.targets.get(terms.port, [])[:2]
        checks = set(self._settings.values(targets, gate_seq, "market_orders"))
        if fill.liquidity is Liquidity.AUCTION or status_reason(event) is Reason.AWAY_AUCTION:
            forbidden = "reject" in checks and not market.venue.passes_auction_market_orders
        elif terms.instructions.route is RoutingStrategy.ROOC:  # between auctions it acts as ROUT
            forbidden = "reject" in checks
        else:
            forbidden = bool(checks - {"permit"})
        if forbidden:
            text = "traded as a market order, which the Market Order Check forbade"
            self._report.blame(Rule.LIMIT, event, text)

    def finished(self, order_id: int) -> None:
        self._orders.pop(order_id, None)
