"""Waiting for something that the actors or the journal will bring about."""

from collections.abc import Callable

import trio


class Progress:
    """A condition variable with no lock: whoever changes things says so, and waiters look again."""

    def __init__(self) -> None:
        self._waiters = trio.lowlevel.ParkingLot()
        self._any = False

    def made(self) -> None:
        if self._any:
            self._any = False
            self._waiters.unpark_all()

    async def wait(self) -> None:
        self._any = True
        await self._waiters.park()

    async def until(self, holds: Callable[[], object]) -> None:
        """Returns with the condition true and no checkpoint since it was seen to be."""
        while not holds():
            await self.wait()
