"""What has happened lately, for blotters and charts.

On the hot path a record is only put in a bounded queue. Its events are sorted by firm and symbol
when somebody asks, once for all who do, so an exchange that nobody watches pays next to nothing.
"""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from heapq import merge
from operator import itemgetter
from typing import Final, NamedTuple

from exchange.commands import AwayQuote, Sale
from exchange.events import Answer, AuctionEvent, Event, Fill, OrderEvent, Refusal, SymbolEvent
from exchange.journal.records import Record
from exchange.words import Liquidity
from ports.http.visibility import DisplayWatch
from risk.directory import Directory

UNSORTED_EVENTS: Final = 30_000
BLOTTER_EVENTS: Final = 2_000  # for each firm
TRADES: Final = 500  # for each symbol
SORTED_A_SECOND: Final = 15_000  # events, at a microsecond or two each

_SHORTEST_RUN: Final = 2_000  # so that a page of the blotter seldom has a gap in it
_ALWAYS_SORTED: Final = 200  # so few events cost less than the request that asks for them
_PUBLIC: Final = (Sale, AwayQuote, SymbolEvent, AuctionEvent)


class Trade(NamedTuple):
    time: int
    price: int
    size: int
    away: bool


class Recent:
    def __init__(self, directory: Directory) -> None:
        self.symbol_seen: dict[str, int] = {}  # the number of the last event that the public saw
        self.market_seen = 0  # the same, in any symbol
        self.audit_seen: Counter[str] = Counter()  # by firm
        self.display = DisplayWatch()
        self._directory = directory
        self._unsorted: deque[Record] = deque()
        self._unsorted_events = 0
        self._blotters: dict[str, deque[tuple[int, Answer]]] = defaultdict(_blotter)
        self._trades: dict[str, deque[Trade]] = defaultdict(lambda: deque(maxlen=TRADES))
        self._last_match = 0
        self._allowance: float = UNSORTED_EVENTS  # how many events may be sorted now
        self._allowed_at = time.monotonic()

    def watch(self, record: Record) -> None:
        if record.events:
            self._unsorted.append(record)
            self._unsorted_events += len(record.events)
            while self._unsorted_events - len(self._unsorted[0].events) >= UNSORTED_EVENTS:
                self._unsorted_events -= len(self._unsorted.popleft().events)

    def sort(self) -> None:
        """Oldest first, and only so many a second: under a flood the rest fall off the queue."""
        now = time.monotonic()
        earned = (now - self._allowed_at) * SORTED_A_SECOND
        self._allowance, self._allowed_at = min(UNSORTED_EVENTS, self._allowance + earned), now
        waiting = self._unsorted_events
        if waiting <= _ALWAYS_SORTED:
            self.take_in(self._oldest(waiting))
        elif self._allowance >= min(waiting, _SHORTEST_RUN):
            self.take_in(self._oldest(self._allowance))
            self._allowance -= waiting - self._unsorted_events

    def _oldest(self, events: float) -> Iterator[Record]:
        left = max(0, self._unsorted_events - events)
        while self._unsorted_events > left:
            record = self._unsorted.popleft()
            self._unsorted_events -= len(record.events)
            yield record

    def take_in(self, records: Iterable[Record]) -> None:
        for record in records:
            self._sort(record)

    def _sort(self, record: Record) -> None:
        ports, blotters, seen = self._directory.ports, self._blotters, self.symbol_seen
        for number, event in enumerate(record.events, record.first_event):
            if isinstance(event, OrderEvent):
                terms, fill = event.terms, event.fill
                blotters[ports[terms.port].owner].append((number, event))
                if fill is not None:
                    self._fill(event, fill)
                if self.display.is_public(event):
                    seen[terms.symbol] = self.market_seen = number
            elif isinstance(event, Refusal):
                blotters[ports[event.port].owner].append((number, event))
            else:
                self._other(number, event)

    def _fill(self, event: OrderEvent, fill: Fill) -> None:
        """A trade here is two fills in a row. One at an away venue is its own business."""
        if fill.match_id != self._last_match and fill.liquidity is not Liquidity.ROUTED:
            self._last_match = fill.match_id
            self._trades[event.terms.symbol].append(Trade(event.time, fill.price, fill.size, False))

    def _other(self, number: int, event: Event) -> None:
        if isinstance(event, Sale):
            self._trades[event.symbol].append(Trade(event.time, event.price, event.size, True))
        if isinstance(event, _PUBLIC):
            self.symbol_seen[event.symbol] = self.market_seen = number
        else:
            self.audit_seen.update({getattr(event, field, "") for field in ("author", "firm")})

    def put_before(self, earlier: "Recent") -> None:
        """Take in what happened before this one began to watch."""
        for firm, lines in earlier._blotters.items():
            lines.extend(self._blotters[firm])
            self._blotters[firm] = lines
        for symbol, trades in earlier._trades.items():
            trades.extend(self._trades[symbol])
            self._trades[symbol] = trades

    def blotter(self, firms: Iterable[str]) -> Iterator[tuple[int, Answer]]:
        """Newest first. Use it up before the next checkpoint."""
        self.sort()
        each = [reversed(self._blotters[firm]) for firm in firms if firm in self._blotters]
        return merge(*each, key=itemgetter(0), reverse=True)

    def last_number(self, firm: str) -> int:
        blotter = self._blotters.get(firm)
        return blotter[-1][0] if blotter else 0

    def trades(self, symbol: str) -> list[Trade]:
        """Newest first."""
        self.sort()
        return list(reversed(self._trades.get(symbol, ())))


def _blotter() -> deque[tuple[int, Answer]]:
    return deque(maxlen=BLOTTER_EVENTS)
