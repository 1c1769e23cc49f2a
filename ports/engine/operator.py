"""What the exchange's operator can do. Each method returns once that is in the journal.

A wrong value raises InputError, naming its field. Prices are in 1/10,000 dollar.

A method takes effect whole or not at all. It checks everything before it changes anything. It then
either makes its changes with no checkpoint between them, or leaves them to a background task,
which goes on if the caller is cancelled.
"""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Final

import trio
from msgspec.structs import replace

from exchange.model.commands import (
    AnyMessage,
    AwayQuote,
    Halt,
    Resume,
    Sale,
    SetBreaker,
    SetClose,
    Timer,
)
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR, Firm, Listing, PortSpec
from exchange.model.prices import format_price
from exchange.rules.round_lots import with_round_lot
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import FOREVER, MINUTE, day_after
from ports.config.model import Config
from ports.engine import operator_checks as checks
from ports.engine.auditor import NOBODY, Attribution, Auditor
from ports.engine.day_roll import DayRoll
from ports.engine.group_commit import GroupCommitter
from ports.engine.market import Market
from ports.engine.operator_checks import require
from ports.engine.port import Port, PortContext
from ports.engine.port_lifecycle import PortLifecycle
from ports.engine.staff_admin import StaffAdmin
from ports.order_entry.session import Session

_MARKET_WIDE_HALT: Final = 15 * MINUTE
_NO_MARKET_WIDE_HALT_IN_LAST: Final = 35 * MINUTE


def admission_words(firm: str) -> str:
    """The audit trail's text for a new firm. It is stored and read again, so it must not change."""
    return f"add firm {firm}"


class Operator:
    def __init__(
        self,
        config: Config,
        port_context: PortContext,
        committer: GroupCommitter,
        market: Market,
        ports: dict[str, Port],
        port_lifecycle: PortLifecycle,
        auditor: Auditor,
        day_roll: DayRoll,
        staff: StaffAdmin,
    ) -> None:
        self._config = config
        self._rules = RULEBOOKS[config.venue]
        self._context = port_context
        self._gate = port_context.gate
        self._background = port_context.background_tasks
        self._committer = committer
        self._market = market
        self._books = market.books
        self._ports = ports
        self._port_lifecycle = port_lifecycle
        self._auditor = auditor
        self._day_roll = day_roll
        self._staff = staff
        self._venues: set[str] = set()

    def _note(self, by: Attribution, what: str, firm: str = "") -> None:
        self._auditor.note(OPERATOR, firm, what, by=by)

    def _require_book(self, symbol: str) -> None:
        require(
            symbol in self._gate.reference_prices, "symbol", f"{symbol!r:.40} is not traded here"
        )
        require(
            self._gate.reference_prices[symbol].available, "symbol", "has lost its matching unit"
        )

    async def _send_and_wait(
        self, symbol: str, command: AnyMessage, what: str, by: Attribution
    ) -> None:
        """Send a command to a book, add it to the audit trail, and wait for the book.

        The audit entry comes after the wait for room in the channel, because the caller may be
        cancelled during that wait.
        """
        await self._books.send(symbol, command)
        self._note(by, what)
        await self._wait_for_books([symbol])

    async def _wait_for_books(self, symbols: list[str]) -> None:
        await self._books.send_and_wait(symbols, Timer())
        await self._committer.wait_durable()

    async def _send_to_all(self, command: AnyMessage, what: str, by: Attribution) -> None:
        self._note(by, what)
        await self._background.run_to_completion(
            lambda: self._books.send_and_wait(list(self._gate.reference_prices), command)
        )
        await self._committer.wait_durable()

    # The market.

    def check(self, market_data: AwayQuote | Sale) -> None:
        self._require_book(market_data.symbol)
        checks.market_data(market_data)

    async def play(
        self, market_data: list[AwayQuote | Sale], send: Callable[[], Awaitable[None]] | None = None
    ) -> None:
        """Apply away quotes and sales in order. If one is wrong, none is applied.

        `send`, if given, takes over sending them to the books, once they are checked.
        """
        most = checks.MAX_PLAYED
        require(len(market_data) <= most, "events", f"must be at most {most:,} at a time")
        for item in market_data:
            self.check(item)
        venues = self._venues | {item.venue for item in market_data if isinstance(item, AwayQuote)}
        most = checks.MAX_AWAY_VENUES
        require(len(venues) <= most, "venue", f"would be one more than {most}")
        self._venues = venues

        async def send_all() -> None:
            if self._context.simulation is not None:
                await self._context.simulation.follow(market_data)
            if send is not None:
                await send()
                return
            for item in market_data:
                await self._books.send(item.symbol, item)

        is_one_step = len(market_data) <= 1 and send is None and self._context.simulation is None
        await (send_all() if is_one_step else self._background.run_to_completion(send_all))
        await self._wait_for_books(list(dict.fromkeys(item.symbol for item in market_data)))

    async def quote(
        self, symbol: str, venue: str, bid: int, bid_size: int, ask: int, ask_size: int
    ) -> None:
        await self.play([AwayQuote(symbol, venue, bid, bid_size, ask, ask_size)])

    async def sale(self, symbol: str, price: int, size: int | None = None) -> None:
        """Report a sale at an away venue. The default size is a round lot."""
        prices = self._gate.reference_prices.get(symbol)
        lot = 1 if prices is None else prices.instrument.lot
        await self.play([Sale(symbol, price, lot if size is None else size)])

    async def set_close(self, symbol: str, price: int, by: Attribution = NOBODY) -> bool:
        """Give the listing market's official close, and return whether it was taken as today's.

        From the open on it is today's, and becomes the prior close at the roll. Before the open
        it is the previous day's, and becomes the prior close at once.
        """
        self._require_book(symbol)
        checks.price(price, "price")
        what = f"official close of {symbol}: {format_price(price)}"
        await self._send_and_wait(symbol, SetClose(price), what, by)
        # Only the book knows on which side of the open the command reached it.
        return await self._books.query(symbol, lambda book: book.official_close > 0)

    async def set_breaker(self, symbol: str, on: bool, by: Attribution = NOBODY) -> None:
        """Turn the short sale breaker on or off. On an options venue this does nothing."""
        self._require_book(symbol)
        what = f"breaker {'on' if on else 'off'} in {symbol}"
        await self._send_and_wait(symbol, SetBreaker(bool(on)), what, by)

    async def halt(self, symbol: str, by: Attribution = NOBODY) -> None:
        self._require_book(symbol)
        await self._send_and_wait(symbol, Halt(), f"halt {symbol}", by)

    async def resume(self, symbol: str, by: Attribution = NOBODY) -> None:
        self._require_book(symbol)
        await self._send_and_wait(symbol, Resume(), f"resume {symbol}", by)

    async def halt_market(self, level: int, by: Attribution = NOBODY) -> None:
        """Levels 1 and 2 halt everything for 15 minutes, until 15:25; level 3 for the day."""
        require(level in (1, 2, 3), "level", "must be 1, 2 or 3")
        market_ns, day = self._context.market_ns(), self._gate.day
        in_time = level == 3 or market_ns < day.close - _NO_MARKET_WIDE_HALT_IN_LAST
        require(in_time, "level", "1 or 2 halts nothing in the last 35 minutes before the close")
        halt = Halt(day.end if level == 3 else market_ns + _MARKET_WIDE_HALT)
        await self._send_to_all(halt, f"market-wide halt, level {level}", by)

    async def resume_market(self, by: Attribution = NOBODY) -> None:
        await self._send_to_all(Resume(), "resume every symbol", by)

    # The day.

    async def advance_to(self, moment: int) -> None:
        checks.advance(moment - self._context.market_ns())
        await self._move_time(partial(self._day_roll.advance_to, moment))

    async def next_day(self, by: Attribution = NOBODY) -> None:
        """Roll the day. On the calendar, the clock runs on through the night to the next open."""
        days, day = self._day_roll, day_after(self._gate.day)
        self._note(by, f"next day: {day.date}")
        endless = day.close == FOREVER
        await self._move_time(
            partial(days.roll, day) if endless else partial(days.advance_to, day.open)
        )
        await self._committer.wait_durable()

    async def _move_time(self, move: Callable[[], Awaitable[None]]) -> None:
        """Run `move` to its end, even if the caller is cancelled.

        It cannot be a background task, because moving the clock waits for all of those.
        """
        done = trio.Event()

        async def run() -> None:
            await move()
            done.set()

        self._background.nursery.start_soon(run, name="move the clock")
        await done.wait()

    # Symbols, firms and ports.

    async def add_symbol(self, listing: Listing, by: Attribution = NOBODY) -> None:
        checks.listing(listing, self._rules)
        await self._context.notifier.wait_until(lambda: not self._context.paused)
        require(listing.symbol not in self._gate.reference_prices, "symbol", "is there already")
        checks.room_for_one_more(
            len(self._gate.reference_prices), checks.MAX_SYMBOLS, "symbol", "symbols"
        )
        listing = with_round_lot(listing, self._config.round_lots, self._rules)
        listing = replace(listing, added=True)
        self._note(by, f"add symbol {listing.symbol}")
        self._context.record(listing)
        self._market.add_symbol(listing)
        await self._wait_for_books([listing.symbol])

    async def add_firm(
        self, name: str, sponsor: str = "", token_sha256: str = "", by: Attribution = NOBODY
    ) -> None:
        firms = self._gate.directory.firms
        checks.firm_name(name)
        require(name not in firms, "name", "is taken")
        checks.room_for_one_more(len(self._gate.accounts), checks.MAX_FIRMS, "name", "firms")
        member = sponsor in self._gate.accounts and not firms[sponsor].sponsor
        require(not sponsor or member, "sponsor", "must be a member")
        await self._define(Firm(name, sponsor, token_sha256, added=True), admission_words(name), by)

    async def replace_token(self, name: str, token_sha256: str, by: Attribution = NOBODY) -> None:
        """Replace a firm's token, or the operator's own if `name` is OPERATOR.

        The firm's named users are removed, because whoever had the old token may have added some.
        """
        firms = self._gate.directory.firms
        require(name in firms, "firm", "is not known")
        await self._define(
            replace(firms[name], token_sha256=token_sha256), f"new token for {name}", by
        )

    async def _define(self, firm: Firm, what: str, by: Attribution) -> None:
        checks.digest(firm.token_sha256, "token_sha256")
        directory = self._gate.directory
        holder = directory.credential(firm.token_sha256) if firm.token_sha256 else None
        shared = holder is not None and holder is not directory.firms.get(firm.name)
        require(not shared, "token_sha256", "is in use; each holder needs its own")
        self._gate.add_firm(firm)
        self._context.record(firm)
        self._note(by, what, "" if firm.name == OPERATOR else firm.name)
        if holder is None:
            self._staff.remove_all(firm.name, "the firm's token was replaced")
        await self._committer.wait_durable()

    async def add_port(self, spec: PortSpec, by: Attribution = NOBODY) -> None:
        checks.port(spec)
        require(spec.name not in self._ports, "name", "is taken")
        checks.room_for_one_more(len(self._ports), checks.MAX_PORTS, "name", "ports")
        require(spec.owner in self._gate.accounts, "owner", "must be a firm")
        spec = replace(spec, added=True)
        self._port_lifecycle.add(spec)
        self._context.record(spec)
        self._note(by, f"add port {spec.name}", spec.owner)
        await self._committer.wait_durable()

    # Sessions. The last three are faults, for members who test their own recovery.

    def _port_with_session(self, name: str) -> tuple[Port, Session]:
        port = self._ports.get(name)
        if port is None or port.session is None:
            raise InputError(f"port {name!r:.40} is not a FIX or BOE port", "port")
        return port, port.session

    async def set_seq_nums(
        self, name: str, next_in: int | None, next_out: int | None, by: Attribution = NOBODY
    ) -> None:
        """Set a session's next sequence numbers. None leaves a number as it is."""
        port, session = self._port_with_session(name)
        for field, number in (("next_in", next_in), ("next_out", next_out)):
            if number is not None:
                checks.integer(number, field, 1, checks.LAST_SEQUENCE_NUMBER)
        # Reports that are written or still due must be journaled under the old sequence numbers.
        await self._context.notifier.wait_until(
            lambda: port.is_settled() and port not in port.port_context.dirty_ports
        )
        session.set_seq_nums(next_in or session.next_in, next_out or session.next_out)
        port.accept([])
        numbers = f"in {session.next_in}, out {session.next_out}"
        self._note(by, f"set sequence numbers of {name}: {numbers}", port.spec.owner)
        await self._committer.wait_durable()

    async def skip_seq_num(self, name: str, by: Attribution = NOBODY) -> None:
        """Skip an outbound number, so that the member sees a gap before the next message."""
        port, session = self._port_with_session(name)
        await self._context.notifier.wait_until(
            lambda: port.is_settled() and port not in port.port_context.dirty_ports
        )
        await self.set_seq_nums(name, None, session.next_out + 1, by)

    async def drop_connection(self, name: str, by: Attribution = NOBODY) -> None:
        """Cut a port's connection with no logout, and return once the port is free."""
        port, _ = self._port_with_session(name)
        self._note(by, f"drop the connection of {name}", port.spec.owner)
        hang_up = port.hang_up
        if hang_up is not None:
            hang_up("dropped by the operator", 0)
            await self._context.notifier.wait_until(
                lambda: not port.in_use or port.hang_up not in (None, hang_up)
            )
        await self._committer.wait_durable()

    async def delay_reports(self, name: str, seconds: float, by: Attribution = NOBODY) -> None:
        """Hold back everything sent to the port by this long; 0 ends it."""
        port, _ = self._port_with_session(name)
        most = checks.MAX_DELAY_SECONDS
        require(0 <= seconds <= most, "seconds", f"must be from 0 to {most}")
        port.delay_seconds = float(seconds)
        self._note(by, f"delay the reports of {name} by {seconds:g} s", port.spec.owner)
        await self._committer.wait_durable()
