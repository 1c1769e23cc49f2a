"""Lets tasks wait for a change that an actor or a commit will make."""

from collections.abc import Callable

import trio


class Notifier:
    """A condition variable with no lock. After `notify_all`, each waiter checks its condition."""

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
        """Wait until `holds()` is true. There is no checkpoint between that check
        and the return.
        """
        while not holds():
            await self.wait()
