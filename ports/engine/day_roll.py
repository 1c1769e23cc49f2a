"""Moving the market's clock on, and rolling from one trading day to the next."""

from __future__ import annotations

import logging
from math import inf
from typing import TYPE_CHECKING, Final

import trio

from exchange.model.commands import Timer, TradingDay
from exchange.model.enums import TimeInForce
from exchange.rules.trading_hours import FOREVER, auction_cutoff, day_after, midnight_after

if TYPE_CHECKING:
    from ports.engine.engine import Engine

log: Final = logging.getLogger(__name__)


class DayRoll:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._gate = engine.gate
        self._sleep_scope = trio.CancelScope()

    async def advance_to(self, moment: int) -> None:
        """Move the market's clock on, letting all settle at each point of the day on the way."""
        engine = self._engine
        try:
            while (market_ns := engine.clock.market_ns()) < moment:
                engine.clock.jump_to(min(t for t in (*self._stops(), moment) if t > market_ns))
                engine.books.clock_moved()
                await engine.books.send_and_wait(list(self._gate.reference_prices), Timer())
                await engine.wait_idle()
                await self._roll_if_due()
        finally:
            # If the caller has gone, the calendar rolls the day that the clock has left.
            self._sleep_scope.cancel()

    def _stops(self) -> tuple[int, ...]:
        day = self._gate.day
        cutoff, midnight = auction_cutoff(day, TimeInForce.CLOSE), midnight_after(day)
        return day.early, day.pre_market, day.open, cutoff, day.close, day.end, midnight

    async def run_calendar(self) -> None:
        while True:
            due = midnight_after(self._gate.day)
            with trio.CancelScope() as self._sleep_scope:
                await trio.sleep(inf if due == FOREVER else self._engine.clock.seconds_until(due))
            await self._roll_if_due()

    async def _roll_if_due(self) -> None:
        if self._engine.clock.market_ns() >= midnight_after(self._gate.day):
            await self.roll(day_after(self._gate.day))

    async def roll(self, day: TradingDay) -> None:
        context = self._engine.port_context
        await context.notifier.wait_until(lambda: not context.paused)
        if day.index > self._gate.day.index:
            context.paused = True
            await self._engine.run_to_completion(lambda: self._roll(day))

    async def _roll(self, day: TradingDay) -> None:
        """Members get the day's last reports, are logged out, and start again from 1."""
        engine, ports = self._engine, self._engine.ports.values()
        for port in list(ports):
            await engine.notifier.wait_until(port.is_settled)
        await engine.books.send_and_wait(list(self._gate.reference_prices), day)
        await engine.wait_durable()
        await engine.log_everyone_out("end of day", True)
        await engine.wait_durable()
        engine.day_position = engine.journal.position
        self._gate.roll(day)
        engine.risk_admin.new_day()
        engine.alerts.clear()
        for port in ports:
            if port.session is not None:
                port.session.set_seq_nums(1, 1)
                port.forget_ids()
                port.mark_dirty()
        engine.port_context.record(day)
        await engine.wait_durable()
        log.info("the day has rolled", extra={"day": day.date})
        engine.port_context.resume()
