"""Moving the market's clock on, and rolling from one trading day to the next."""

from __future__ import annotations

import logging
from math import inf
from typing import TYPE_CHECKING, Final

import trio

from exchange.model.commands import Day, Tick
from exchange.model.enums import Tif
from exchange.rules.trading_hours import FOREVER, auction_cutoff, day_after, midnight_after

if TYPE_CHECKING:
    from ports.engine.engine import Engine

log: Final = logging.getLogger(__name__)


class Days:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._gate = engine.gate
        self._asleep = trio.CancelScope()

    async def advance_to(self, moment: int) -> None:
        """Move the market's clock on, letting all settle at each point of the day on the way."""
        engine = self._engine
        try:
            while (now := engine.clock.now()) < moment:
                engine.clock.jump_to(min(t for t in (*self._stops(), moment) if t > now))
                engine.books.clock_moved()
                await engine.books.tell(list(self._gate.marks), Tick())
                await engine.quiet()
                await self._roll_if_due()
        finally:
            # If the caller has gone, the calendar rolls the day that the clock has left.
            self._asleep.cancel()

    def _stops(self) -> tuple[int, ...]:
        day = self._gate.day
        cutoff, midnight = auction_cutoff(day, Tif.CLOSE), midnight_after(day)
        return day.early, day.pre_market, day.open, cutoff, day.close, day.end, midnight

    async def keep_calendar(self) -> None:
        while True:
            due = midnight_after(self._gate.day)
            with trio.CancelScope() as self._asleep:
                await trio.sleep(inf if due == FOREVER else self._engine.clock.seconds_until(due))
            await self._roll_if_due()

    async def _roll_if_due(self) -> None:
        if self._engine.clock.now() >= midnight_after(self._gate.day):
            await self.roll(day_after(self._gate.day))

    async def roll(self, day: Day) -> None:
        hub = self._engine.hub
        await hub.progress.until(lambda: not hub.paused)
        if day.index > self._gate.day.index:
            hub.paused = True
            await self._engine.see_through(lambda: self._roll(day))

    async def _roll(self, day: Day) -> None:
        """Members get the day's last reports, are logged out, and start again from 1."""
        engine, ports = self._engine, self._engine.ports.values()
        for port in list(ports):
            await engine.progress.until(port.is_settled)
        await engine.books.tell(list(self._gate.marks), day)
        await engine.durable()
        await engine.log_everyone_out("end of day", True)
        await engine.durable()
        engine.day_position = engine.journal.position
        self._gate.roll(day)
        engine.desk.new_day()
        engine.alerts.clear()
        for port in ports:
            if port.session is not None:
                port.session.set_numbers(1, 1)
                port.forget_ids()
                port.touch()
        engine.hub.record(day)
        await engine.durable()
        log.info("the day has rolled", extra={"day": day.date})
        engine.hub.resume()
