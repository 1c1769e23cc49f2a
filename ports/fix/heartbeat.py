"""When a Heartbeat or a TestRequest is due, and when a silent member is disconnected."""

from typing import Final

from ports.fix.values import SECOND

NEVER: Final = 2**62 - 1


class HeartbeatTimer:
    def __init__(self) -> None:
        self._interval_ns = 0  # 0: no heartbeats, as FIX allows
        self._timeout_ns = 0
        self._last_received_ns = 0
        self.test_request_pending = False  # sent, and nothing received since

    def start(self, seconds: int, wall_ns: int) -> None:
        self._interval_ns = seconds * SECOND
        self._timeout_ns = self._interval_ns * 6 // 5  # 20% is allowed for transmission
        self.on_received(wall_ns)

    def on_received(self, wall_ns: int) -> None:
        self._last_received_ns = wall_ns
        self.test_request_pending = False

    def receive_deadline(self) -> int:
        """Return when to send a TestRequest or, if one is pending, when to disconnect."""
        if not self._interval_ns:
            return NEVER
        return min(
            NEVER,
            self._last_received_ns + self._timeout_ns * (2 if self.test_request_pending else 1),
        )

    def on_test_request_sent(self, wall_ns: int) -> None:
        # However late the TestRequest is, the member gets its full time to answer.
        self._last_received_ns = wall_ns - self._timeout_ns
        self.test_request_pending = True

    def heartbeat_due(self, last_sent: int) -> int:
        if self.test_request_pending or not self._interval_ns:
            return NEVER
        return min(NEVER, last_sent + self._interval_ns)
