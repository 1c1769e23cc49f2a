"""Reads a journal once, in order, and hands each event to the checks that it concerns."""

from collections.abc import Iterable, Iterator

from bench.audit import auctions, book_invariants, follow_up, orders
from bench.audit.answers import Answers
from bench.audit.bid_history import BidHistory
from bench.audit.credit import Credit
from bench.audit.market import Market
from bench.audit.report import Report, Rule
from bench.audit.settings import Settings
from bench.audit.tables import VENUES
from bench.audit.traded_limits import TradedLimits
from bench.audit.values import same_but_for_size
from bench.audit.values_for_today import ValuesForToday
from exchange.journal.records import Record
from exchange.model.commands import AwayQuote, Sale, TradingDay
from exchange.model.enums import Liquidity, OrderEventType, Scope
from exchange.model.errors import InputError
from exchange.model.events import (
    AuctionEvent,
    AuditNote,
    Event,
    Firm,
    KillSwitchChanged,
    Listing,
    LockoutChanged,
    OrderEvent,
    PortSpec,
    Reject,
    SettingChanged,
    Started,
    Stopped,
    SymbolEvent,
)
from exchange.model.order_terms import OrderTerms


def check(records: Iterable[tuple[int, Record]], format_1_until: int = 0) -> Report:
    """Check a whole journal. Raise InputError unless the records start at its first event.

    Records before the position `format_1_until` are judged by the rules of journal format 1; see
    `Market.format_1_rules`.
    """
    checker = Checker(format_1_until)
    for position, record in records:
        checker.read(position, record)
    return checker.report


class Checker:
    """Takes records in order through `read`, and collects the violations in `report`."""

    def __init__(self, format_1_until: int = 0) -> None:
        self.report = Report()
        self._format_1_until = format_1_until
        self._venue = VENUES["edgx"]
        self._day: TradingDay | None = None
        self._listings: dict[str, Listing] = {}
        self._markets: dict[str, Market] = {}
        self._answers = Answers(self.report)
        self._settings = Settings(self.report)
        self._credit = Credit(self.report, self._settings, self._open_orders)
        self._traded_limits = TradedLimits(self.report, self._settings)
        self._values_for_today = ValuesForToday(self.report)
        self._bid_history = BidHistory()
        self._next_event_seq = 1
        self._next_gate_seq = 1
        self._touched: dict[str, Market] = {}
        self._finished: list[OrderEvent] = []  # finished orders that still have held requests
        # Terms as the member last stated them, for decremented orders and for bulk entries.
        self._stated: dict[int, OrderTerms] = {}
        self._entries: dict[tuple[str, str], tuple[int, int]] = {}

    def read(self, position: int, record: Record) -> None:
        report, events = self.report, record.events
        report.position, report.event = position, record.first_event_seq - 1
        self._begin(record)
        if 0 < self._format_1_until <= position:
            self._switch_to_current_rules()
        paired = False  # this event is the second fill of a trade
        for index, event in enumerate(events, 1):
            report.event += 1
            if not isinstance(event, OrderEvent):
                self._non_order_event(event)
                continue
            market = self._market(event.terms.symbol)
            if market is None:
                continue
            if paired or event.fill is None or event.fill.liquidity is Liquidity.ROUTED:
                paired = False
            else:
                report.counts["trades"] += 1
                following = events[index] if index < len(events) else None
                paired = orders.check_trade(market, event, following)
            self._order(market, event)
        self._end(record)

    def _switch_to_current_rules(self) -> None:
        self._format_1_until = 0
        for market in self._markets.values():
            market.format_1_rules = False
            market.find_best_away()
        self._credit.revalue(self._markets.values())

    def _begin(self, record: Record) -> None:
        if record.first_event_seq != self._next_event_seq:
            if not self.report.counts:
                raise InputError(
                    f"the journal's first {record.first_event_seq - 1:,} events are not here: the"
                    " checker needs every file from the first on, so bring the archived ones back"
                )
            text = f"event {record.first_event_seq} follows event {self._next_event_seq - 1}"
            self.report.add(Rule.JOURNAL, text)
        self._next_event_seq = record.first_event_seq + len(record.events)
        self.report.counts["records"] += 1
        self.report.counts["events"] += len(record.events)
        self._answers.begin_record(record.ports)
        self._credit.begin_record(record.next_gate_seq)

    def _end(self, record: Record) -> None:
        for market in self._touched.values():
            if not market.state.unfinished:  # work that a timer starts may span several records
                book_invariants.check(market)
        self._touched.clear()
        self._answers.end_record(record.ports, self._finished)
        self._finished.clear()
        self._next_gate_seq = record.next_gate_seq
        if self._day is not None and record.time >= self._day.close:
            self._settings.after_close_from = (
                self._settings.after_close_from or record.next_gate_seq
            )

    def _market(self, symbol: str) -> Market | None:
        market = self._markets.get(symbol)
        if market is None:
            self.report.add(Rule.JOURNAL, f"{symbol} has an event before it was listed")
        else:
            self._touched[symbol] = market
        return market

    def _open_orders(self) -> Iterator[OrderEvent]:
        for market in self._markets.values():
            yield from market.orders.values()

    def _order(self, market: Market, event: OrderEvent) -> None:
        before = market.orders.get(event.order_id)
        if (before is None) != (event.event_type is OrderEventType.ACCEPTED):
            was = "open" if before else "not open"
            self.report.blame(
                Rule.SHARES, event, f"has a {event.event_type} event, though it is {was}"
            )
            return
        orders.check(market, before, event)
        market.apply(before, event)
        self._follow_at_the_gate(market, before, event)
        self._note_bid(market)

    def _note_bid(self, market: Market) -> None:
        self._bid_history.note(market, self._credit.commit)

    def _follow_at_the_gate(
        self, market: Market, before: OrderEvent | None, event: OrderEvent
    ) -> None:
        """Run the checks that need only the order's own events, and nothing of its book."""
        terms = event.terms
        rise = self._credit.apply(market, before, event)
        if event.gate_seq:
            self.report.counts["answers"] += 1
            self._answers.answer(event, terms.port, terms.symbol, terms.instructions.bulk)
            self._passed_the_gate(market, before, event, rise)
            if event.event_type is OrderEventType.REPLACED:
                self._credit.note_reservation(market, terms, before)
        elif (
            event.event_type is OrderEventType.ACCEPTED
            or event.event_type is OrderEventType.REPLACED
        ):
            self.report.blame(
                Rule.ANSWERS, event, f"has a {event.event_type} event that nobody asked for"
            )
        if event.fill is not None and before is not None:
            self._traded_limits.fill(market, before, event, event.fill)
        if not event.leaves:
            self._stated.pop(event.order_id, None)
            self._traded_limits.finished(event.order_id)
            if self._answers.holds(event.order_id):
                self._finished.append(event)
        elif event.event_type is OrderEventType.DECREMENTED and before is not None:
            self._stated.setdefault(event.order_id, before.terms)

    def _passed_the_gate(
        self, market: Market, before: OrderEvent | None, event: OrderEvent, rise: int
    ) -> None:
        if (
            event.event_type is OrderEventType.ACCEPTED
            or event.event_type is OrderEventType.REPLACED
        ):
            only_lowers = self._only_lowers(before, event)
            bid_seen = self._bid_history.lowest(event.terms.symbol, event.gate_seq)
            self._traded_limits.passed(event, only_lowers, bid_seen)
            if only_lowers:
                return
            size = event.leaves if event.terms.instructions.bulk else event.terms.size
            self._settings.accepted(market, event, size)
        if rise > 0 and self._settings.any_set():
            self._credit.check(event, rise, self._answers.lowest_unseen > event.gate_seq)

    def _only_lowers(self, before: OrderEvent | None, event: OrderEvent) -> bool:
        """Is this a replace that only lowers the size? Such a replace passes every risk check.

        Allowed: the size is compared with what the member last stated, because a decrement, or the
        fills of a bulk entry, may not yet have reached the gate.
        """
        new = event.terms
        if new.instructions.bulk:
            price, size = self._entries.get((new.port, new.client_id), (0, 0))
            self._entries[new.port, new.client_id] = new.price, max(event.leaves, 0)
            return new.price == price and event.leaves < size
        if before is None:
            return False
        old, stated = before.terms, self._stated.get(event.order_id, before.terms)
        return same_but_for_size(old, new) and new.size < max(old.size, stated.size)

    def _non_order_event(self, event: Event) -> None:
        if isinstance(event, Reject):
            self._reject(event)
        elif isinstance(event, SymbolEvent) and event.symbol not in self._markets:
            listing = self._listings.get(event.symbol, Listing(event.symbol))
            new = self._markets[event.symbol] = Market(listing, self._venue, event, self.report)
            new.format_1_rules = self._format_1_until > 0
            self._note_bid(new)
        elif isinstance(event, SymbolEvent | AwayQuote | Sale | AuctionEvent):
            market = self._market(event.symbol)
            if market is not None:
                self._market_event(market, event)
                self._note_bid(market)
        elif isinstance(event, LockoutChanged):
            self._settings.lockout(event)
        elif isinstance(event, SettingChanged | KillSwitchChanged | AuditNote):
            self._answers.seen(event.gate_seq)
            if isinstance(event, SettingChanged):
                self.report.counts["changes of settings"] += 1
                self._settings.change(event)
                self._values_for_today.change(event)
            elif isinstance(event, KillSwitchChanged):
                self.report.counts["kills"] += event.confirmed
                self._settings.switch(event, self._open_orders())
        else:
            self._definition(event)

    def _reject(self, reject: Reject) -> None:
        market = self._markets.get(reject.symbol)
        self.report.counts["answers"] += 1
        self._answers.reject(reject, market is not None)
        if market is not None and reject.terms is not None:
            self._settings.rejected(market, reject, reject.terms)
            self._credit.note_reservation(market, reject.terms, market.orders.get(reject.order_id))

    def _market_event(
        self, market: Market, event: SymbolEvent | AwayQuote | Sale | AuctionEvent
    ) -> None:
        if isinstance(event, SymbolEvent):
            follow_up.symbol_changed(market, event)
        elif isinstance(event, AwayQuote):
            self.report.counts["away quotes"] += 1
            market.quote(event)
        elif isinstance(event, Sale):
            book_invariants.check(market)
            follow_up.note_sale(market, event.price, event.size)
        elif not event.indicative:
            self.report.counts["auctions"] += 1
            auctions.check(market, event)

    def _definition(self, event: Event) -> None:
        if isinstance(event, Started):
            if event.venue not in VENUES:
                raise InputError(f"the checker knows no rulebook called {event.venue!r}")
            self._venue = VENUES[event.venue]
            self._answers.started(self._next_gate_seq)
        elif isinstance(event, Stopped):
            self._answers.stopped(self._next_gate_seq)
        elif isinstance(event, TradingDay):
            self._day, self._settings.after_close_from = event, 0
            self._credit.new_day()
            self._traded_limits.new_day()
            self._values_for_today.new_day()
            self._entries.clear()
        elif isinstance(event, Listing):
            self._listings[event.symbol] = event
            if event.symbol in self._markets:
                self._redefine(self._markets[event.symbol], event)
        elif isinstance(event, Firm):
            self._settings.sponsors[event.name] = event.sponsor
        elif isinstance(event, PortSpec):
            sponsor = self._settings.sponsors.get(event.owner)
            firms = [firm for firm in (event.owner, sponsor) if firm]
            targets = [(Scope.PORT, event.name)] + [(Scope.FIRM, firm) for firm in firms]
            self._settings.targets[event.name] = targets
            self._credit.add_port(event.name)

    def _redefine(self, market: Market, listing: Listing) -> None:
        """Apply a listing that was edited in the configuration between two starts."""
        old = market.listing
        market.define(listing)
        market.find_best_away()
        if listing.close != old.close:
            market.edited_close = listing.close
        if market.orders and (listing.luld, listing.listing) != (old.luld, old.listing):
            self._credit.revalue(self._markets.values())
