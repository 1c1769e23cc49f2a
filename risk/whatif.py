"""The dry run of a change of settings, which finds today's orders that it would have refused.

The day's recorded requests are put to a scratch gate that has the proposed values and no others.
An order that it refuses takes up no credit and no count from then on. All else is as it was:
the other orders' fills and the market's prices are not played again.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import Final

from exchange.model.commands import AnyMessage, CancelOrder, NewOrder, ReplaceOrder, TradingDay
from exchange.model.compiled import replace
from exchange.model.conditional_rejects import ConditionalReject
from exchange.model.enums import OrderEventType, RequestType, RoutingStrategy, Scope, TimeInForce
from exchange.model.events import Event, OrderEvent, Reject, SymbolEvent
from exchange.model.reasons import Reason
from exchange.rules.instrument import ReferencePrices
from exchange.rules.trading_hours import auction_cutoff
from risk.effective_limits import NO_LIMIT
from risk.gate import Gate
from risk.layers import Layer
from risk.replace_request import ReplaceRequest
from risk.settings import SYMBOL_LISTS
from risk.settings_change import Edit, SettingsChange
from risk.symbol_lists import SymbolIndex
from risk.tracked_orders import PortRiskState, TrackedOrder

MAX_REJECTS_LISTED: Final = 200
_LOOSEST: Final[Layer] = {"market_orders": "permit"}


class WhatIf:
    def __init__(self, live: Gate, rate_window_ns: int, author: str, edits: list[Edit]) -> None:
        """This copies what it needs of the `live` gate, so `play` may run in another thread."""
        self.checked = 0  # the orders and replaces that were accepted today
        self.by_reason: Counter[Reason] = Counter()
        self.rejects: deque[Reject] = deque(maxlen=MAX_REJECTS_LISTED)  # the latest
        self._live_prices = dict(live.reference_prices)
        self._gate = Gate(live.day, rate_window_ns, NO_LIMIT)
        self._gate.symbol_index = SymbolIndex(self._live_prices)
        self._author = author
        self._edits = edits
        self._firms = list(live.directory.firms.values())
        self._ports = dict(live.directory.ports)
        self._default = live.layers.at((Scope.DEFAULT, author)).get(author, {})
        self._on_participants = {
            firm: live.layers.at((Scope.FIRM, firm)).get(author, {})
            for firm in live.directory.participants(author)
        }

    def set_up(self) -> Iterator[None]:
        """Build the scratch gate in small steps. `play` does it, if its caller has not."""
        if not self._edits:
            return
        gate, targets = self._gate, {edit.target for edit in self._edits}
        for firm in self._firms:
            gate.add_firm(firm)
            yield
        for port in self._ports.values():
            sponsor = gate.directory.firms[port.owner].sponsor
            above = (Scope.FIRM, port.owner), (Scope.FIRM, sponsor), (Scope.DEFAULT, sponsor)
            if not targets.isdisjoint(((Scope.PORT, port.name), *above)):
                gate.add_port(port)
                yield
        change = SettingsChange(gate, self._author, [*self._edits_for_defaults(), *self._edits])
        yield from change.prepare()
        change.commit()
        self._edits = []

    def _edits_for_defaults(self) -> list[Edit]:
        """A default binds where a value is cleared, and not where the sponsor keeps a value."""
        changed = {
            s for (scope, _), values in self._edits if scope is Scope.DEFAULT for s in values
        }
        changed |= {
            setting
            for (scope, _), values in self._edits
            for setting, value in values.items()
            if scope is Scope.FIRM and value is None
        }
        replaceable = [s for s in changed if s not in ("block", *SYMBOL_LISTS)]
        default = {s: self._default[s] for s in replaceable if s in self._default}
        edits = [Edit((Scope.DEFAULT, self._author), default)]
        for firm, layer in self._on_participants.items():
            # A value that does not change refuses nothing new, so the loosest stands in for it.
            kept: Layer = {s: _LOOSEST.get(s, NO_LIMIT) for s in replaceable if s in layer}
            edits.append(Edit((Scope.FIRM, firm), kept))
        return edits

    def play(self, events: Iterable[Event]) -> None:
        if self._edits:
            for _ in self.set_up():
                pass
        port_risks = self._gate.port_risks
        for event in events:
            if isinstance(event, OrderEvent):
                if event.terms.port in port_risks and event.terms.symbol in self._live_prices:
                    self._outcome(port_risks[event.terms.port], event)
            elif isinstance(event, Reject):
                if event.port in port_risks and event.action is not RequestType.CANCEL:
                    self._gate.count_attempt(port_risks[event.port], event.time)
            elif isinstance(event, SymbolEvent) and event.symbol in self._live_prices:
                prices = self._prices_of(event.symbol)
                prices.last, prices.close = event.last, event.close
                prices.breaker, prices.halted = event.breaker_days > 0, event.halted
            elif isinstance(event, TradingDay):
                self._gate.roll(event)

    def _prices_of(self, symbol: str) -> ReferencePrices:
        if symbol not in self._gate.reference_prices:
            live = self._live_prices[symbol]
            self._gate.reference_prices[symbol] = ReferencePrices(live.instrument)
            self._gate.reference_prices[symbol].close = live.close
        return self._gate.reference_prices[symbol]

    def _outcome(self, port_risk: PortRiskState, event: OrderEvent) -> None:
        order = port_risk.open.get(event.order_id)
        if event.event_type is OrderEventType.ACCEPTED or (
            event.event_type is OrderEventType.REPLACED and order is not None
        ):
            self.checked += 1
            verdict = self._admit(port_risk, event, order)
            if isinstance(verdict, Reject):
                self._count_reject(verdict, event)
            elif (
                isinstance(verdict, NewOrder | ReplaceOrder)
                and verdict.auction_only_reject is not None
            ):
                self._check_auction_only(port_risk, event, verdict.auction_only_reject)
            elif event.event_type is OrderEventType.REPLACED and not event.terms.instructions.bulk:
                self._check_rate(verdict, event)
        if event.order_id in port_risk.open:
            # After a replace that would have been refused, the order is followed as it really was.
            self._gate.ledger.apply(port_risk, event)
            port_risk.by_client_id.clear()

    def _admit(
        self, port_risk: PortRiskState, event: OrderEvent, order: TrackedOrder | None
    ) -> AnyMessage:
        terms, prices = replace(event.terms), self._prices_of(event.terms.symbol)
        prices.nbb, prices.nbo = event.nbb, event.nbo
        if terms.instructions.bulk:
            terms.size -= event.filled
            return self._gate.admit_bulk_quote(port_risk, terms, 0, event.gate_seq, event.time)
        if order is None:
            return self._gate.admit(port_risk, NewOrder(terms), event.order_id, event.time)
        old_id = order.terms.client_id
        port_risk.by_client_id[old_id] = order
        replace_request = ReplaceRequest(
            terms.port,
            terms.client_id,
            old_id,
            size=terms.size,
            price=terms.price,
            side=terms.side,
            stop=terms.stop,
            max_floor=terms.max_floor,
        )
        return self._gate.admit(port_risk, replace_request, event.gate_seq, event.time)

    def _check_auction_only(
        self, port_risk: PortRiskState, event: OrderEvent, check: ConditionalReject
    ) -> None:
        """The book would have rejected this market order, unless it waited for an auction."""
        if self._joined_an_auction(event):
            return
        reject = _reject_for(event, Reason.MARKET_ORDER_CHECK).by_setting(check)
        if reject.action is RequestType.NEW:
            self._gate.ledger.apply_reject(port_risk, reject)
        self._count_reject(reject, event)

    def _joined_an_auction(self, event: OrderEvent) -> bool:
        terms, day = event.terms, self._gate.day
        prices = self._prices_of(terms.symbol)
        if terms.tif is TimeInForce.IOC or terms.tif is TimeInForce.FOK:
            return False
        not_trading = prices.halted or event.time < day.open
        if terms.instructions.route is RoutingStrategy.ROOC and not prices.instrument.listed_here:
            return not_trading or event.time >= auction_cutoff(day, TimeInForce.CLOSE)
        return not_trading and prices.instrument.has_auctions

    def _check_rate(self, verdict: AnyMessage, event: OrderEvent) -> None:
        """Past the rate limit, the gate turns a replace into a cancel."""
        if not isinstance(verdict, ReplaceOrder):
            rate = verdict.breach_reject if isinstance(verdict, CancelOrder) else None
            self._count_reject(_reject_for(event, Reason.RATE).by_setting(rate), event)

    def _count_reject(self, reject: Reject, event: OrderEvent) -> None:
        reject = replace(reject, time=event.time, order_id=event.order_id, terms=event.terms)
        self.by_reason[reject.reason] += 1
        self.rejects.append(reject)


def _reject_for(event: OrderEvent, reason: Reason) -> Reject:
    action = RequestType.NEW if event.event_type is OrderEventType.ACCEPTED else RequestType.REPLACE
    terms = event.terms
    return Reject(
        action, terms.port, terms.client_id, terms.symbol, reason, gate_seq=event.gate_seq
    )
