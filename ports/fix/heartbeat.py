"""When a heartbeat or a test request is due, and when a silent member is given up."""

from typing import Final

from ports.fix.values import SECOND

NEVER: Final = 2**62 - 1


class HeartbeatTimer:
    def __init__(self) -> None:
        self._interval = 0  # 0: no heartbeats, as FIX allows
        self._patience = 0
        self._last_heard = 0
        self.testing = False  # a TestRequest is out

    def start(self, seconds: int, wall_ns: int) -> None:
        self._interval = seconds * SECOND
        self._patience = self._interval * 6 // 5  # a fifth more for the journey
        self.hear(wall_ns)

    def hear(self, wall_ns: int) -> None:
        self._last_heard = wall_ns
        self.testing = False

    def silence_ends(self) -> int:
        """The time of the TestRequest or, once that is out, of giving up."""
        if not self._interval:
            return NEVER
        return min(NEVER, self._last_heard + self._patience * (2 if self.testing else 1))

    def test(self, wall_ns: int) -> None:
        # However late the TestRequest is, the member gets its full time to answer.
        self._last_heard = wall_ns - self._patience
        self.testing = True

    def heartbeat_due(self, last_sent: int) -> int:
        if self.testing or not self._interval:
            return NEVER
        return min(NEVER, last_sent + self._interval)
