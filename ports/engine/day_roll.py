"""Moving the market's clock on, and rolling from one trading day to the next."""

import logging
from math import inf
from typing import Final

import trio

from exchange.model.commands import Timer, TradingDay
from exchange.model.enums import TimeInForce
from exchange.rules.trading_hours import FOREVER, auction_cutoff, day_after, midnight_after
from exchange.runtime.books import Books
from exchange.runtime.clock import Clock
from ports.engine.group_commit import GroupCommitter
from ports.engine.idle import IdleWatch
from ports.engine.port import Port, PortContext
from ports.engine.port_lifecycle import PortLifecycle
from ports.engine.risk_admin import RiskAdmin

log: Final = logging.getLogger(__name__)


class DayRoll:
    def __init__(
        self,
        clock: Clock,
        port_context: PortContext,
        committer: GroupCommitter,
        books: Books,
        ports: dict[str, Port],
        port_lifecycle: PortLifecycle,
        risk_admin: RiskAdmin,
        idle: IdleWatch,
        day_position: int,
        day_began_ns: int,
    ) -> None:
        self.day_position = day_position  # where today starts in the journal
        self.day_began_ns = day_began_ns  # the wall time of that start, or 0 if it is unknown
        self._clock = clock
        self._context = port_context
        self._gate = port_context.gate
        self._committer = committer
        self._books = books
        self._ports = ports
        self._port_lifecycle = port_lifecycle
        self._risk_admin = risk_admin
        self._idle = idle
        self._sleep_scope = trio.CancelScope()

    async def advance_to(self, moment: int) -> None:
        """Move the market's clock on, and wait for the books at each open, close and cut-off."""
        try:
            while (market_ns := self._clock.market_ns()) < moment:
                self._clock.jump_to(min(t for t in (*self._stops(), moment) if t > market_ns))
                self._books.clock_moved()
                await self._books.send_and_wait(list(self._gate.reference_prices), Timer())
                await self._idle.wait()
                await self._roll_if_due()
        finally:
            # Wake `run_calendar`, which rolls the day if the caller was cancelled before the roll.
            self._sleep_scope.cancel()

    def _stops(self) -> tuple[int, ...]:
        day = self._gate.day
        cutoff, midnight = auction_cutoff(day, TimeInForce.CLOSE), midnight_after(day)
        return day.early, day.pre_market, day.open, cutoff, day.close, day.end, midnight

    async def run_calendar(self) -> None:
        while True:
            due = midnight_after(self._gate.day)
            with trio.CancelScope() as self._sleep_scope:
                await trio.sleep(inf if due == FOREVER else self._clock.seconds_until(due))
            await self._roll_if_due()

    async def _roll_if_due(self) -> None:
        if self._clock.market_ns() >= midnight_after(self._gate.day):
            await self.roll(day_after(self._gate.day))

    async def roll(self, day: TradingDay) -> None:
        context = self._context
        await context.notifier.wait_until(lambda: not context.paused)
        if day.index > self._gate.day.index:
            context.paused = True
            await context.background_tasks.run_to_completion(lambda: self._roll(day))

    async def _roll(self, day: TradingDay) -> None:
        """Members get the day's last reports and are logged out. Sequence numbers restart at 1."""
        ports = self._ports.values()
        for port in list(ports):
            await self._context.notifier.wait_until(port.is_settled)
        await self._books.send_and_wait(list(self._gate.reference_prices), day)
        await self._committer.wait_durable()
        await self._port_lifecycle.log_everyone_out("end of day", True)
        await self._risk_admin.settings.end_values_for_today()
        await self._committer.wait_durable()
        self.day_position = self._committer.journal.position
        self.day_began_ns = self._clock.wall_ns()
        self._gate.roll(day)
        self._risk_admin.new_day()
        self._committer.alerts.clear()
        self._committer.refusals.clear()
        for port in ports:
            if port.session is not None:
                port.session.set_seq_nums(1, 1)
                port.forget_ids()
                port.mark_dirty()
        self._context.record(day)
        await self._committer.wait_durable()
        log.info("the day has rolled", extra={"day": day.date})
        self._context.resume()
