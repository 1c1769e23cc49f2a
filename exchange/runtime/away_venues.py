"""Simulated away venues. Each is a task that answers after a delay, and can refuse or be silent.

A venue decides only when to answer. `exchange.book.away_execution` decides what trades.
"""

from collections.abc import Awaitable, Callable
from enum import StrEnum
from math import inf
from typing import NamedTuple

import trio

from exchange.model.commands import AnyMessage, AwayVenueResponse
from exchange.runtime.notifier import Notifier


class VenueMode(StrEnum):
    NORMAL = "normal"
    REFUSE = "refuse"
    SILENT = "silent"  # the venue answers every order, in turn, once it is normal again


class _RoutedOrder(NamedTuple):
    due: float
    symbol: str
    order_id: int


class AwayVenues:
    def __init__(
        self,
        nursery: trio.Nursery,
        notifier: Notifier,
        delay_seconds: float,
        respond: Callable[[str, AnyMessage], Awaitable[None]],
    ) -> None:
        self.delay_seconds = delay_seconds
        self.held = False
        self.modes: dict[str, VenueMode] = {}
        self._nursery = nursery
        self._notifier = notifier
        self._respond = respond
        self._changed = Notifier()
        self._channels: dict[str, trio.MemorySendChannel[_RoutedOrder]] = {}
        self._in_flight: dict[str, int] = {}

    def hold(self) -> None:
        """Stop every venue from answering, until `release`."""
        self.held = True
        self._notifier.notify_all()

    def release(self) -> None:
        self.held = False
        self._changed.notify_all()

    def set_mode(self, venue: str, mode: VenueMode | str) -> None:
        self.modes[venue] = VenueMode(mode)
        self._changed.notify_all()
        self._notifier.notify_all()

    def is_busy(self) -> bool:
        """Does a venue that is not held or silent still have an order to answer?"""
        return any(count and self._is_responding(venue) for venue, count in self._in_flight.items())

    def _is_responding(self, venue: str) -> bool:
        return not self.held and self.modes.get(venue) is not VenueMode.SILENT

    def send(self, venue: str, symbol: str, order_id: int) -> None:
        """Queue an order for a venue, without waiting. The limit on open orders
        bounds the queue.
        """
        if venue not in self._channels:
            self._channels[venue], routed_orders = trio.open_memory_channel[_RoutedOrder](inf)
            self._in_flight[venue] = 0
            self._nursery.start_soon(self._serve, venue, routed_orders, name=f"away {venue}")
        self._in_flight[venue] += 1
        due = trio.current_time() + self.delay_seconds
        self._channels[venue].send_nowait(_RoutedOrder(due, symbol, order_id))

    async def _serve(
        self, venue: str, routed_orders: trio.MemoryReceiveChannel[_RoutedOrder]
    ) -> None:
        async for routed in routed_orders:
            if routed.due > trio.current_time():
                await trio.sleep_until(routed.due)
            await self._changed.wait_until(lambda: self._is_responding(venue))
            refused = self.modes.get(venue) is VenueMode.REFUSE
            await self._respond(routed.symbol, AwayVenueResponse(routed.order_id, refused))
            self._in_flight[venue] -= 1
