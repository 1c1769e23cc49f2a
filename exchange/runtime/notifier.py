"""Waiting for something that the actors or the journal will bring about."""

from collections.abc import Callable

import trio


class Notifier:
    """A condition variable with no lock: whoever changes things says so, and waiters look again."""

    def __init__(self) -> None:
        self._waiters = trio.lowlevel.ParkingLot()
        self._has_waiters = False

    def notify_all(self) -> None:
        if self._has_waiters:
            self._has_waiters = False
            self._waiters.unpark_all()

    async def wait(self) -> None:
        self._has_waiters = True
        await self._waiters.park()

    async def wait_until(self, holds: Callable[[], object]) -> None:
        """Returns with the condition true and no checkpoint since it was seen to be."""
        while not holds():
            await self.wait()
