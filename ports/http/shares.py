"""Fair shares of the server's resources: for a firm, for a sponsor's participants, and in all.

A sponsor has a share of its own, apart from the share of its participants. So participants
cannot lock out their sponsor, and a member gains nothing against other members by having many. A
firm's named users all count against the firm's share.
"""

from collections import Counter, defaultdict
from contextlib import ExitStack
from typing import Final, NamedTuple

import trio

from risk.directory import Directory


class Holder(NamedTuple):
    """Whose share something counts against. A new connection counts against its address."""

    name: str
    group: str


NO_TOKEN: Final = Holder("no token", "no token")  # for all such requests together


def holder_of(directory: Directory, firm: str) -> Holder:
    sponsor = directory.firms[firm].sponsor
    return Holder(f"firm {firm}", f"participants of {sponsor}" if sponsor else f"member {firm}")


class Shares(NamedTuple):
    firm: int
    group: int
    total: int


class Allowance:
    """An amount that is shared out, such as bytes. What does not fit is refused at once."""

    def __init__(self, shares: Shares) -> None:
        self.shares = shares
        self._firms: Counter[str] = Counter()
        self._groups: Counter[str] = Counter()
        self._total = 0

    def held_by(self, holder: Holder) -> int:
        return self._firms[holder.name]

    def has_room(self, holder: Holder, amount: int) -> bool:
        held = self._firms[holder.name], self._groups[holder.group], self._total
        return all(now + amount <= most for now, most in zip(held, self.shares, strict=True))

    def add(self, holder: Holder, amount: int) -> None:
        """Count an amount against the holder. A negative amount is given back."""
        self._firms[holder.name] += amount
        self._groups[holder.group] += amount
        self._total += amount


class Turns:
    """A limit on concurrent work. A request waits behind its own firm's, and behind few others.

    A request queues first in its firm, then in its group, and only then with everybody. So no firm
    or group has more than its share in the common queue, however many requests it has sent.
    """

    def __init__(self, shares: Shares) -> None:
        self._firms: dict[str, trio.Semaphore] = defaultdict(lambda: trio.Semaphore(shares.firm))
        self._groups: dict[str, trio.Semaphore] = defaultdict(lambda: trio.Semaphore(shares.group))
        self._total = trio.Semaphore(shares.total)

    async def take(self, holder: Holder, held: ExitStack) -> None:
        """Wait for a turn. Closing `held` ends it, or gives up the place in the queue."""
        for queue in (self._firms[holder.name], self._groups[holder.group], self._total):
            try:
                queue.acquire_nowait()
            except trio.WouldBlock:
                await queue.acquire()
            held.callback(queue.release)
