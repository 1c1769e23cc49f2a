"""Checks that no accepted order took exposure, or the count of open orders, past a limit.

The gate checks an order a little before the journal shows it, when the latest changes may not yet
have reached the gate. Only those changes get the benefit of the doubt.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from bench.audit.market import Market
from bench.audit.report import Report, Rule, dollars
from bench.audit.settings import Settings, Target
from bench.audit.values import open_notional, open_price, stated_price
from exchange.model.enums import OrderEventType, Side
from exchange.model.events import OrderEvent
from exchange.model.order_terms import OrderTerms

_MAX_RECENT = 100_000
_NEVER = 1 << 61


@dataclass(slots=True)
class _Totals:
    open_buys: int = 0
    open_sells: int = 0
    bought: int = 0
    sold: int = 0
    orders: int = 0


@dataclass(slots=True)
class Commit:
    # The gate had seen this commit's events when it checked any request from this gate_seq on.
    known_from: int = _NEVER


class Credit:
    def __init__(
        self, report: Report, settings: Settings, orders: Callable[[], Iterator[OrderEvent]]
    ) -> None:
        self._report = report
        self._settings = settings
        self._orders = orders
        self._totals: dict[Target, _Totals] = defaultdict(_Totals)
        self._of_port: dict[str, list[_Totals]] = {}
        self.commit = Commit()
        # Recent changes in exposure. Each has its commit, the gate_seq that reserved it (or 0), its
        # port and its amount.
        self._recent: deque[tuple[Commit, int, str, int]] = deque(maxlen=_MAX_RECENT)
        self._day_began = self.commit

    def add_port(self, port: str) -> None:
        self._of_port[port] = [self._totals[target] for target in self._settings.targets[port]]

    def begin_record(self, next_gate_seq: int) -> None:
        self.commit.known_from = next_gate_seq
        self.commit = Commit()

    def new_day(self) -> None:
        self._day_began = self.commit
        for totals in self._totals.values():
            totals.bought = totals.sold = 0

    def revalue(self, markets: Iterable[Market]) -> None:
        """Add up the open orders afresh, as the gate does when it starts."""
        for totals in self._totals.values():
            totals.open_buys = totals.open_sells = 0
        for market in markets:
            for order in market.orders.values():
                self._add(order.terms, open_notional(market, order, open_price(market, order)), 0)

    def _add(self, terms: OrderTerms, opened: int, executed: int) -> None:
        for totals in self._of_port.get(terms.port, ()):
            if terms.side is Side.BUY:
                totals.open_buys += opened
                totals.bought += executed
            else:
                totals.open_sells += opened
                totals.sold += executed

    def apply(self, market: Market, before: OrderEvent | None, after: OrderEvent) -> int:
        """Update the totals. Return the rise in the order's open notional, as the gate
        valued it.
        """
        terms, fill, port = after.terms, after.fill, after.terms.port
        was = 0 if before is None else open_notional(market, before, open_price(market, before))
        now = checked = open_notional(market, after, open_price(market, after))
        executed = 0 if fill is None else fill.size * fill.price * market.multiplier
        self._add(terms, now - was, executed)
        if before is None or not after.leaves:
            # A sponsor's count leaves out its participants' orders.
            for totals in self._of_port.get(port, [])[:2]:
                totals.orders += (before is None) - (not after.leaves)
        if (
            after.event_type is OrderEventType.ACCEPTED
            or after.event_type is OrderEventType.REPLACED
        ):
            # A sell order may come to rest at a price other than the one that the gate checked.
            checked = open_notional(market, after, stated_price(market, terms))
            if now != checked:
                self._recent.append((self.commit, 0, port, now - checked))
        rise = checked - was
        if rise + executed:
            reserved = after.gate_seq if rise > 0 else 0
            self._recent.append((self.commit, reserved, port, rise + executed))
        return rise

    def note_reservation(
        self, market: Market, terms: OrderTerms, replaced: OrderEvent | None
    ) -> None:
        """Note exposure that the gate may have reserved for a while, for a replace or a reject.

        Such a reservation can move net exposure either way, but cannot lower gross exposure.
        """
        price = max(stated_price(market, terms), open_price(market, replaced) if replaced else 0)
        held = terms.size * price * market.multiplier
        self._recent.append((self.commit, 0, terms.port, -abs(held)))

    def check(self, event: OrderEvent, rise: int, none_in_flight: bool) -> None:
        """Check a request that raised exposure by `rise` against the limits then in force.

        `none_in_flight` means that every request that the gate saw earlier is in the journal.
        """
        targets = self._settings.targets.get(event.terms.port, [])
        for target in targets:
            totals = self._totals[target]
            for (setting, author), limit in self._settings.at(target, event.gate_seq).items():
                if setting == "gross_limit":
                    broken = self._past_gross(event, target, totals, limit)
                elif setting == "net_limit":
                    broken = none_in_flight and self._past_net(event, rise, target, totals, limit)
                elif setting == "max_open_orders" and target in targets[:2]:
                    if totals.orders > limit and self._count(event, target) > limit:
                        self._report.blame(Rule.SETTING, event, f"passed {author}'s {setting}")
                    continue
                else:
                    continue
                if broken:
                    text = f"took {target[1]} past {author}'s {setting} of {dollars(limit)}"
                    self._report.blame(Rule.CREDIT, event, text)

    def _count(self, event: OrderEvent, target: Target) -> int:
        """Count the open orders up to this one, leaving out bulk entries.

        Allowed: a bulk entry that the gate took for a replace may turn out to be a new order.
        """
        if event.event_type is not OrderEventType.ACCEPTED or event.terms.instructions.bulk:
            return 0
        targets = self._settings.targets
        return sum(
            order.order_id <= event.order_id and target in targets[order.terms.port][:2]
            for order in self._orders()
            if not order.terms.instructions.bulk
        )

    def _unseen_changes(self, gate_seq: int, target: Target) -> list[int] | None:
        """Return the changes that the gate may not yet have seen, or None if they are unknown."""
        changes: list[int] = []
        targets = self._settings.targets
        if self._day_began.known_from > gate_seq:
            return None
        for commit, reserved, port, change in reversed(self._recent):
            if commit.known_from <= gate_seq:
                return changes
            if not 0 < reserved <= gate_seq and target in targets.get(port, ()):
                changes.append(change)
        return changes if len(self._recent) < _MAX_RECENT else None

    def _past_gross(self, event: OrderEvent, target: Target, totals: _Totals, limit: int) -> bool:
        gross = totals.open_buys + totals.bought + totals.open_sells + totals.sold
        doubtful = self._unseen_changes(event.gate_seq, target) if gross > limit else None
        return doubtful is not None and gross - sum(max(0, each) for each in doubtful) > limit

    def _past_net(
        self, event: OrderEvent, rise: int, target: Target, totals: _Totals, limit: int
    ) -> bool:
        """Allowed: an order that brings net exposure nearer to zero passes, even above the
        limit.
        """
        net = totals.open_buys + totals.bought - totals.open_sells - totals.sold
        if event.terms.side is not Side.BUY:
            net = -net
        doubtful = self._unseen_changes(event.gate_seq, target) if net > limit else None
        if doubtful is None:
            return False
        doubt = sum(map(abs, doubtful))
        if (
            event.event_type is not OrderEventType.ACCEPTED or event.terms.instructions.bulk
        ) and rise <= doubt:
            # Given what the gate still reserved for this order, exposure may not have risen.
            return False
        net -= doubt
        return net > max(limit, abs(net - rise))
