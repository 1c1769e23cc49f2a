"""Recent order events and trades, for blotters and charts.

On the hot path a record is only put in a bounded queue. Its events are sorted by firm and symbol
only when a request needs them, so an exchange that nobody watches pays almost nothing.
"""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from heapq import merge
from operator import itemgetter
from typing import Final, NamedTuple

from msgspec.structs import replace

from exchange.journal.records import Record
from exchange.model.commands import AwayQuote, Sale
from exchange.model.enums import Liquidity
from exchange.model.events import (
    AuctionEvent,
    AuditNote,
    Event,
    Fill,
    OrderEvent,
    OrderResponse,
    Reject,
    SymbolEvent,
)
from ports.http.visibility import DisplayWatch
from ports.story.sponsor_cancels import SponsorCancels
from risk.directory import Directory

UNSORTED_EVENTS: Final = 30_000
UNSORTED_BYTES: Final = 32 << 20  # as the journal holds them
BLOTTER_EVENTS: Final = 2_000  # for each firm
BLOTTER_CHARACTERS: Final = 1_000_000  # of ids and other text that the firm's clients chose
TRADES: Final = 500  # for each symbol
SHARED_TRADES: Final = 200_000  # with more than 400 symbols, each keeps an equal share of these
FEWEST_TRADES: Final = 20
SORTED_A_SECOND: Final = 15_000  # events, at a microsecond or two each

_MIN_EVENTS_SORTED: Final = 2_000  # so that a page of the blotter seldom has a gap in it
_ALWAYS_SORTED: Final = 200  # sorting this few events costs less than the request itself
_PUBLIC: Final = (Sale, AwayQuote, SymbolEvent, AuctionEvent)


class Trade(NamedTuple):
    time: int
    price: int
    size: int
    away: bool


class _Blotter:
    """One firm's latest events with their numbers, oldest first."""

    def __init__(self) -> None:
        self.lines: deque[tuple[int, OrderResponse]] = deque()
        self._characters = 0

    def add(self, number: int, response: OrderResponse) -> None:
        self.lines.append((number, response))
        self._characters += _text_length(response)
        while len(self.lines) > BLOTTER_EVENTS or self._characters > BLOTTER_CHARACTERS:
            self._characters -= _text_length(self.lines.popleft()[1])


def _text_length(response: OrderResponse) -> int:
    terms = response.terms
    count = (
        len(terms.client_id) + len(terms.instructions.echo) + len(terms.instructions.account)
        if terms
        else 0
    )
    if isinstance(response, Reject):
        texts = (
            response.client_id,
            response.original_id,
            response.symbol,
            response.detail,
            response.echo,
        )
        count += sum(map(len, texts))
    return count


class Recent:
    def __init__(self, directory: Directory) -> None:
        self.symbol_seen: dict[str, int] = {}  # the number of the last event that the public saw
        self.market_seen = 0  # the same, in any symbol
        self.audit_seen: Counter[str] = Counter()  # by firm
        self.display = DisplayWatch()
        self.sponsor_cancels = SponsorCancels()
        self._directory = directory
        self._unsorted: deque[tuple[Record, int]] = deque()  # each with its size in bytes
        self._unsorted_events = 0
        self._unsorted_bytes = 0
        self._blotters: dict[str, _Blotter] = defaultdict(_Blotter)
        self._trades: dict[str, deque[Trade]] = defaultdict(deque)
        self._last_match = 0
        self._allowance: float = UNSORTED_EVENTS  # how many events may be sorted now
        self._allowed_at = time.monotonic()

    def watch(self, record: Record, size: int = 0) -> None:
        """Queue a record of `size` journal bytes. The newest record is kept, however large."""
        if not record.events:
            return
        if (excess := len(record.events) - UNSORTED_EVENTS) > 0:
            first, events = record.first_event_seq + excess, record.events[excess:]
            record = replace(record, first_event_seq=first, events=events, ports=[])
        unsorted = self._unsorted
        unsorted.append((record, size))
        self._unsorted_events += len(record.events)
        self._unsorted_bytes += size
        while self._unsorted_events - len(unsorted[0][0].events) >= UNSORTED_EVENTS or (
            self._unsorted_bytes > UNSORTED_BYTES and len(unsorted) > 1
        ):
            self._pop_oldest()

    def _pop_oldest(self) -> Record:
        record, size = self._unsorted.popleft()
        self._unsorted_events -= len(record.events)
        self._unsorted_bytes -= size
        return record

    def sort(self) -> None:
        """Sort queued events, oldest first, at a bounded rate. In a flood the rest are dropped."""
        now = time.monotonic()
        earned = (now - self._allowed_at) * SORTED_A_SECOND
        self._allowance, self._allowed_at = min(UNSORTED_EVENTS, self._allowance + earned), now
        waiting = self._unsorted_events
        if waiting <= _ALWAYS_SORTED:
            self.take_in(self._oldest(waiting))
        elif self._allowance >= min(waiting, _MIN_EVENTS_SORTED):
            self.take_in(self._oldest(self._allowance))
            self._allowance -= waiting - self._unsorted_events

    def _oldest(self, events: float) -> Iterator[Record]:
        left = max(0, self._unsorted_events - events)
        while self._unsorted_events > left:
            yield self._pop_oldest()

    def take_in(self, records: Iterable[Record]) -> None:
        for record in records:
            self._sort(record)

    def _sort(self, record: Record) -> None:
        ports, blotters, seen = self._directory.ports, self._blotters, self.symbol_seen
        cancels = self.sponsor_cancels
        for number, event in enumerate(record.events, record.first_event_seq):
            if cancels.unanswered or isinstance(event, AuditNote):
                cancels.read(event)
            if isinstance(event, OrderEvent):
                terms, fill = event.terms, event.fill
                blotters[ports[terms.port].owner].add(number, event)
                if fill is not None:
                    self._note_fill(event, fill)
                if self.display.is_public(event):
                    seen[terms.symbol] = self.market_seen = number
            elif isinstance(event, Reject):
                blotters[ports[event.port].owner].add(number, event)
            else:
                self._note_other(number, event)

    def _note_fill(self, event: OrderEvent, fill: Fill) -> None:
        """A trade here is two fills in a row. A routed fill is the away venue's to report."""
        if fill.match_id != self._last_match and fill.liquidity is not Liquidity.ROUTED:
            self._last_match = fill.match_id
            self._add_trade(event.terms.symbol, Trade(event.time, fill.price, fill.size, False))

    def _add_trade(self, symbol: str, trade: Trade) -> None:
        trades = self._trades[symbol]
        trades.append(trade)
        while len(trades) > min(TRADES, max(FEWEST_TRADES, SHARED_TRADES // len(self._trades))):
            trades.popleft()

    def _note_other(self, number: int, event: Event) -> None:
        if isinstance(event, Sale):
            self._add_trade(event.symbol, Trade(event.time, event.price, event.size, True))
        if isinstance(event, _PUBLIC):
            self.symbol_seen[event.symbol] = self.market_seen = number
        else:
            self.audit_seen.update({getattr(event, field, "") for field in ("author", "firm")})

    def put_before(self, earlier: "Recent") -> None:
        """Put the events and trades of `earlier`, read after a restart, before those held here."""
        self.sponsor_cancels.sponsors |= earlier.sponsor_cancels.sponsors
        for firm, blotter in earlier._blotters.items():
            for number, response in self._blotters[firm].lines:
                blotter.add(number, response)
            self._blotters[firm] = blotter
        for symbol, trades in earlier._trades.items():
            later, self._trades[symbol] = self._trades[symbol], trades
            for trade in later:
                self._add_trade(symbol, trade)

    def blotter(self, firms: Iterable[str]) -> Iterator[tuple[int, OrderResponse]]:
        """The firms' events, newest first. Consume the iterator before the next checkpoint."""
        self.sort()
        each = [reversed(self._blotters[firm].lines) for firm in firms if firm in self._blotters]
        return merge(*each, key=itemgetter(0), reverse=True)

    def last_number(self, firm: str) -> int:
        blotter = self._blotters.get(firm)
        return blotter.lines[-1][0] if blotter and blotter.lines else 0

    def trades(self, symbol: str) -> list[Trade]:
        """Newest first."""
        self.sort()
        return list(reversed(self._trades.get(symbol, ())))
