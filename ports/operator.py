"""What the exchange's operator can do. Each method returns once that is in the journal.

A wrong value raises InputError, naming its field. Prices are in 1/10,000 dollar.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Final

from msgspec.structs import replace

from exchange.commands import AnyMessage, AwayQuote, Halt, Resume, Sale, SetBreaker, Tick
from exchange.errors import InputError
from exchange.events import OPERATOR, Firm, Listing, PortSpec
from exchange.hours import FOREVER, MINUTE, day_after
from exchange.prices import MAX_PRICE, MAX_SIZE, TICKS
from exchange.symbols import is_symbol
from ports.port import Port
from ports.session import Session
from ports.setup import NAME

if TYPE_CHECKING:
    from ports.engine import Engine

_VENUE: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}")
_MOST_AWAY_VENUES: Final = 64
_LAST_SEQUENCE_NUMBER: Final = 2**31 - 1
_MARKET_WIDE_HALT: Final = 15 * MINUTE
_NO_MARKET_WIDE_HALT_IN_LAST: Final = 35 * MINUTE


def _require(holds: object, field: str, message: str) -> None:
    if not holds:
        raise InputError(f"{field} {message}", field)


class Operator:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._gate = engine.gate
        self._venues: set[str] = set()

    def _note(self, what: str, firm: str = "") -> None:
        self._engine.desk.note(OPERATOR, firm, what)

    async def _tell(self, symbol: str, command: AnyMessage, note: str = "") -> None:
        _require(symbol in self._gate.marks, "symbol", f"{symbol!r:.40} is not traded here")
        _require(self._gate.marks[symbol].available, "symbol", "has lost its matching unit")
        if note:
            self._note(note)
        await self._engine.books.tell([symbol], command)
        await self._engine.durable()

    # The market.

    def check(self, news: AwayQuote | Sale) -> None:
        _require(
            news.symbol in self._gate.marks, "symbol", f"{news.symbol!r:.40} is not traded here"
        )
        _require(self._gate.marks[news.symbol].available, "symbol", "has lost its matching unit")
        if isinstance(news, Sale):
            _require(0 < news.price <= MAX_PRICE, "price", "must be above zero and in range")
            _require(0 < news.size <= MAX_SIZE, "size", "must be above zero and in range")
            return
        _require(_VENUE.fullmatch(news.venue), "venue", "must be a short name such as NYSE")
        room = news.venue in self._venues or len(self._venues) < _MOST_AWAY_VENUES
        _require(room, "venue", f"would be one more than {_MOST_AWAY_VENUES}")
        for side, price, size in (
            ("bid", news.bid, news.bid_size),
            ("ask", news.ask, news.ask_size),
        ):
            _require(0 <= price <= MAX_PRICE, side, "must be a price, or 0 for none")
            _require(0 <= size <= MAX_SIZE, f"{side}_size", "must be a size, or 0 for none")
        self._venues.add(news.venue)

    async def play(self, news: list[AwayQuote | Sale]) -> None:
        """Away quotes and sales, in order: all of them, or on InputError none."""
        for item in news:
            self.check(item)
        for item in news:
            await self._engine.books.send(item.symbol, item)
        await self._engine.books.tell(list(dict.fromkeys(item.symbol for item in news)), Tick())
        await self._engine.durable()

    async def quote(
        self, symbol: str, venue: str, bid: int, bid_size: int, ask: int, ask_size: int
    ) -> None:
        await self.play([AwayQuote(symbol, venue, bid, bid_size, ask, ask_size)])

    async def sale(self, symbol: str, price: int, size: int | None = None) -> None:
        """With no size, a round lot."""
        marks = self._gate.marks.get(symbol)
        lot = 1 if marks is None else marks.instrument.lot
        await self.play([Sale(symbol, price, lot if size is None else size)])

    async def set_breaker(self, symbol: str, on: bool) -> None:
        """An options venue has no breaker, and stays without."""
        await self._tell(symbol, SetBreaker(on), f"breaker {'on' if on else 'off'} in {symbol}")

    async def halt(self, symbol: str) -> None:
        await self._tell(symbol, Halt(), f"halt {symbol}")

    async def resume(self, symbol: str) -> None:
        await self._tell(symbol, Resume(), f"resume {symbol}")

    async def halt_market(self, level: int) -> None:
        """Levels 1 and 2 halt everything for 15 minutes, until 15:25; level 3 for the day."""
        _require(level in (1, 2, 3), "level", "must be 1, 2 or 3")
        now, day = self._engine.clock.now(), self._gate.day
        in_time = level == 3 or now < day.close - _NO_MARKET_WIDE_HALT_IN_LAST
        _require(in_time, "level", "1 or 2 halts nothing in the last 35 minutes before the close")
        self._note(f"market-wide halt, level {level}")
        halt = Halt(day.end if level == 3 else now + _MARKET_WIDE_HALT)
        await self._engine.see_through(
            lambda: self._engine.books.tell(list(self._gate.marks), halt)
        )
        await self._engine.durable()

    async def resume_market(self) -> None:
        self._note("resume every symbol")
        await self._engine.see_through(
            lambda: self._engine.books.tell(list(self._gate.marks), Resume())
        )
        await self._engine.durable()

    # The day.

    async def advance_to(self, moment: int) -> None:
        await self._engine.days.advance_to(moment)

    async def next_day(self) -> None:
        """Roll the day. On the calendar, the clock runs on through the night to the next open."""
        day = day_after(self._gate.day)
        self._note(f"next day: {day.date}")
        if day.close == FOREVER:
            await self._engine.days.roll(day)
        else:
            await self.advance_to(day.open)
        await self._engine.durable()

    # Who and what there is.

    async def add_symbol(self, listing: Listing) -> None:
        await self._engine.progress.until(lambda: not self._engine.hub.paused)
        _require(is_symbol(listing.symbol), "symbol", "must be a ticker such as BRK.B")
        _require(listing.symbol not in self._gate.marks, "symbol", "is there already")
        _require(0 <= listing.close <= MAX_PRICE, "close", "must be a price")
        for field in ("lot", "adv", "multiplier"):
            _require(0 <= getattr(listing, field) <= 1000 * MAX_SIZE, field, "is out of range")
        _require(listing.luld in (0, 1, 2), "luld", "must be 1 or 2")
        _require(listing.ticks in ("", *TICKS), "ticks", f"must be one of {', '.join(TICKS)}")
        allocations = (
            ("", "price-time", "pro-rata") if self._engine.rules.options else ("", "price-time")
        )
        _require(
            listing.allocation in allocations,
            "allocation",
            f"must be {' or '.join(allocations[1:])}",
        )
        listing = replace(listing, added=True)
        self._note(f"add symbol {listing.symbol}")
        self._engine.hub.record(listing)
        self._engine.add_book(listing)
        await self._tell(listing.symbol, Tick())

    async def add_firm(self, name: str, sponsor: str = "", token_sha256: str = "") -> None:
        firms = self._gate.directory.firms
        _require(NAME.fullmatch(name) and name.lower() != OPERATOR, "name", "is no name for a firm")
        _require(name not in firms, "name", "is taken")
        member = sponsor in self._gate.accounts and not firms[sponsor].sponsor
        _require(not sponsor or member, "sponsor", "must be a member")
        await self._define(Firm(name, sponsor, token_sha256, added=True), f"add firm {name}")

    async def replace_token(self, name: str, token_sha256: str) -> None:
        """A firm's, or under OPERATOR the operator's own."""
        firms = self._gate.directory.firms
        _require(name in firms, "firm", "is not known")
        await self._define(replace(firms[name], token_sha256=token_sha256), f"new token for {name}")

    async def _define(self, firm: Firm, note: str) -> None:
        self._gate.add_firm(firm)
        self._engine.hub.record(firm)
        self._note(note, "" if firm.name == OPERATOR else firm.name)
        await self._engine.durable()

    async def add_port(self, spec: PortSpec) -> None:
        _require(NAME.fullmatch(spec.name), "name", "is no name for a port")
        _require(spec.name not in self._engine.ports, "name", "is taken")
        _require(spec.owner in self._gate.accounts, "owner", "must be a firm")
        _require(
            spec.protocol in ("fix", "boe", "drop", "direct"),
            "protocol",
            "must be fix, boe or drop",
        )
        _require(
            spec.protocol != "boe" or len(spec.name) <= 4, "name", "is at most 4 characters on BOE"
        )
        spec = replace(spec, added=True)
        self._engine.add_port(spec)
        self._engine.connect_drop_copies()
        self._engine.hub.record(spec)
        self._note(f"add port {spec.name}", spec.owner)
        await self._engine.durable()

    # Sessions. The last three are faults, for members who test their own recovery.

    def _wired(self, name: str) -> tuple[Port, Session]:
        port = self._engine.ports.get(name)
        if port is None or port.session is None:
            raise InputError(f"port {name!r:.40} is not a FIX or BOE port", "port")
        return port, port.session

    async def set_numbers(self, name: str, next_in: int | None, next_out: int | None) -> None:
        """None leaves a number as it is."""
        port, session = self._wired(name)
        for field, number in (("next_in", next_in), ("next_out", next_out)):
            _require(
                number is None or 0 < number <= _LAST_SEQUENCE_NUMBER, field, "is out of range"
            )
        # What the session has written or is owed must be recorded under its old numbers.
        await self._engine.progress.until(
            lambda: port.is_settled() and port not in port.hub.touched
        )
        session.set_numbers(next_in or session.next_in, next_out or session.next_out)
        port.accept([])
        numbers = f"in {session.next_in}, out {session.next_out}"
        self._note(f"set sequence numbers of {name}: {numbers}", port.spec.owner)
        await self._engine.durable()

    async def skip_number(self, name: str) -> None:
        """The member sees a gap before the next message."""
        port, session = self._wired(name)
        await self._engine.progress.until(
            lambda: port.is_settled() and port not in port.hub.touched
        )
        await self.set_numbers(name, None, session.next_out + 1)

    async def drop_connection(self, name: str) -> None:
        """Cut it with no logout, and return once the port is free."""
        port, _ = self._wired(name)
        self._note(f"drop the connection of {name}", port.spec.owner)
        hang_up = port.hang_up
        if hang_up is not None:
            hang_up("dropped by the operator", 0)
            await self._engine.progress.until(
                lambda: not port.in_use or port.hang_up not in (None, hang_up)
            )
        await self._engine.durable()

    async def delay_reports(self, name: str, seconds: float) -> None:
        """Hold back everything sent to the port by this long; 0 ends it."""
        port, _ = self._wired(name)
        _require(0 <= seconds <= 3600, "seconds", "must be from 0 to 3600")
        port.delay_seconds = float(seconds)
        self._note(f"delay the reports of {name} by {seconds:g} s", port.spec.owner)
        await self._engine.durable()
