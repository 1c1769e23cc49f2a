"""Which of the day's orders would a setting have refused?

The day's recorded requests are put to a scratch gate that has the proposed values and no others.
An order that it refuses takes up no credit and no count from then on. All else is as it was:
the other orders' fills and the market's prices are not played again.
"""

from collections import Counter, deque
from collections.abc import Iterable
from typing import Final

from exchange.model.commands import AnyMessage, Cancel, Day, New, Replace
from exchange.model.compiled import replace
from exchange.model.conditional_rejects import Objection
from exchange.model.enums import Action, Kind, Route, Scope, Tif
from exchange.model.events import Event, OrderEvent, Refusal, SettingValue, SymbolEvent
from exchange.model.reasons import Reason
from exchange.rules.instrument import Marks
from exchange.rules.trading_hours import auction_cutoff
from risk.effective_limits import NO_LIMIT
from risk.gate import Gate
from risk.requests import Amend
from risk.symbol_lists import SymbolIndex
from risk.tracked_orders import Door, Ticket

MOST_LISTED: Final = 200


class WhatIf:
    def __init__(
        self,
        live: Gate,
        second: int,
        author: str,
        scope: Scope,
        name: str,
        values: dict[str, SettingValue],
    ) -> None:
        """It copies what it needs of the `live` gate now, and does not look at it again."""
        self.checked = 0  # the orders and replaces that were accepted today
        self.by_reason: Counter[Reason] = Counter()
        self.refusals: deque[Refusal] = deque(maxlen=MOST_LISTED)  # the latest
        self._live_marks = dict(live.marks)
        self._gate = gate = Gate(live.day, second, NO_LIMIT)
        gate.symbol_index = SymbolIndex(self._live_marks)
        directory = live.directory
        for firm in directory.firms.values():
            gate.add_firm(firm)
        for port in [name] if scope is Scope.PORT else directory.ports_of(name, True):
            gate.add_port(directory.ports[port])
        gate.set(author, scope, name, values)

    def play(self, events: Iterable[Event]) -> None:
        doors = self._gate.doors
        for event in events:
            if isinstance(event, OrderEvent):
                if event.terms.port in doors:
                    self._outcome(doors[event.terms.port], event)
            elif isinstance(event, Refusal):
                if event.port in doors and event.action is not Action.CANCEL:
                    self._gate.count_attempt(doors[event.port], event.time)
            elif isinstance(event, SymbolEvent) and event.symbol in self._live_marks:
                marks = self._marks(event.symbol)
                marks.last, marks.close = event.last, event.close
                marks.breaker, marks.halted = event.breaker_days > 0, event.halted
            elif isinstance(event, Day):
                self._gate.roll(event)

    def _marks(self, symbol: str) -> Marks:
        if symbol not in self._gate.marks:
            live = self._live_marks[symbol]
            self._gate.marks[symbol] = Marks(live.instrument)
            self._gate.marks[symbol].close = live.close
        return self._gate.marks[symbol]

    def _outcome(self, door: Door, event: OrderEvent) -> None:
        ticket = door.open.get(event.order_id)
        if event.kind is Kind.ACCEPTED or (event.kind is Kind.REPLACED and ticket is not None):
            self.checked += 1
            verdict = self._ask(door, event, ticket)
            if isinstance(verdict, Refusal):
                self._refused(verdict, event)
            elif isinstance(verdict, New | Replace) and verdict.check is not None:
                self._judge_auction_only(door, event, verdict.check)
            elif event.kind is Kind.REPLACED and not event.terms.how.bulk:
                self._judge_rate(verdict, event)
        if event.order_id in door.open:
            # After a replace that would have been refused, the order is followed as it really was.
            self._gate.ledger.apply(door, event)
            door.by_client_id.clear()

    def _ask(self, door: Door, event: OrderEvent, ticket: Ticket | None) -> AnyMessage:
        terms, marks = replace(event.terms), self._marks(event.terms.symbol)
        marks.nbb, marks.nbo = event.nbb, event.nbo
        if terms.how.bulk:
            terms.size -= event.filled
            return self._gate.quote(door, terms, 0, event.request, event.time)
        if ticket is None:
            return self._gate.admit(door, New(terms), event.order_id, event.time)
        old_id = ticket.terms.client_id
        door.by_client_id[old_id] = ticket
        amend = Amend(
            terms.port,
            terms.client_id,
            old_id,
            size=terms.size,
            price=terms.price,
            side=terms.side,
            stop=terms.stop,
            floor=terms.floor,
        )
        return self._gate.admit(door, amend, event.request, event.time)

    def _judge_auction_only(self, door: Door, event: OrderEvent, check: Objection) -> None:
        """The book decides these: one that did not wait for an auction would have been refused."""
        if self._joined_an_auction(event):
            return
        refusal = _refusal_of(event, Reason.MARKET_ORDER_CHECK)
        refusal.request = event.request
        refusal.name_setting(check)
        if refusal.action is Action.NEW:
            self._gate.ledger.refused(door, refusal)
        self._refused(refusal, event)

    def _joined_an_auction(self, event: OrderEvent) -> bool:
        terms, day = event.terms, self._gate.day
        marks = self._marks(terms.symbol)
        if terms.tif is Tif.IOC or terms.tif is Tif.FOK:
            return False
        not_trading = marks.halted or event.time < day.open
        if terms.how.route is Route.ROOC and not marks.instrument.listed_here:
            return not_trading or event.time >= auction_cutoff(day, Tif.CLOSE)
        return not_trading and marks.instrument.has_auctions

    def _judge_rate(self, verdict: AnyMessage, event: OrderEvent) -> None:
        """Past the rate limit, the gate turns a replace into a cancel."""
        if not isinstance(verdict, Replace):
            refusal = _refusal_of(event, Reason.RATE)
            refusal.name_setting(verdict.breach if isinstance(verdict, Cancel) else None)
            self._refused(refusal, event)

    def _refused(self, refusal: Refusal, event: OrderEvent) -> None:
        refusal.time, refusal.order_id, refusal.terms = event.time, event.order_id, event.terms
        self.by_reason[refusal.reason] += 1
        self.refusals.append(refusal)


def _refusal_of(event: OrderEvent, reason: Reason) -> Refusal:
    action, terms = Action.NEW if event.kind is Kind.ACCEPTED else Action.REPLACE, event.terms
    return Refusal(action, terms.port, terms.client_id, terms.symbol, reason)
