"""Simulated away venues: a task each, which takes its time, and may refuse or go silent."""

from collections.abc import Awaitable, Callable
from enum import StrEnum
from math import inf
from typing import NamedTuple

import trio

from exchange.model.commands import AnyMessage, Arrive
from exchange.runtime.notifier import Progress


class Mode(StrEnum):
    NORMAL = "normal"
    REFUSE = "refuse"
    SILENT = "silent"  # it answers everything, in order, once it is normal again


class _Trip(NamedTuple):
    due: float
    symbol: str
    order_id: int


class AwayVenues:
    def __init__(
        self,
        nursery: trio.Nursery,
        progress: Progress,
        delay_seconds: float,
        answer: Callable[[str, AnyMessage], Awaitable[None]],
    ) -> None:
        self.delay_seconds = delay_seconds
        self.held = False
        self.modes: dict[str, Mode] = {}
        self._nursery = nursery
        self._progress = progress
        self._answer = answer
        self._changed = Progress()
        self._channels: dict[str, trio.MemorySendChannel[_Trip]] = {}
        self._trips: dict[str, int] = {}

    def hold(self) -> None:
        """Every venue stops answering."""
        self.held = True
        self._progress.made()

    def release(self) -> None:
        self.held = False
        self._changed.made()

    def set_mode(self, venue: str, mode: Mode | str) -> None:
        self.modes[venue] = Mode(mode)
        self._changed.made()
        self._progress.made()

    def is_busy(self) -> bool:
        """Is an answer on its way?"""
        return any(count and self._answers(venue) for venue, count in self._trips.items())

    def _answers(self, venue: str) -> bool:
        return not self.held and self.modes.get(venue) is not Mode.SILENT

    def send(self, venue: str, symbol: str, order_id: int) -> None:
        """A book never waits for a venue. The limit on open orders bounds the channel."""
        if venue not in self._channels:
            self._channels[venue], trips = trio.open_memory_channel[_Trip](inf)
            self._trips[venue] = 0
            self._nursery.start_soon(self._serve, venue, trips, name=f"away {venue}")
        self._trips[venue] += 1
        due = trio.current_time() + self.delay_seconds
        self._channels[venue].send_nowait(_Trip(due, symbol, order_id))

    async def _serve(self, venue: str, trips: trio.MemoryReceiveChannel[_Trip]) -> None:
        async for trip in trips:
            if trip.due > trio.current_time():
                await trio.sleep_until(trip.due)
            await self._changed.until(lambda: self._answers(venue))
            refused = self.modes.get(venue) is Mode.REFUSE
            await self._answer(trip.symbol, Arrive(trip.order_id, refused))
            self._trips[venue] -= 1
