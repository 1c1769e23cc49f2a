"""Spreads a burst of datagrams over time, as Cboe shapes its feeds to a line's speed.

One sweep or mass cancel can make thousands of datagrams. Sent at once, most would overflow the
buffer of even a quick reader.
"""

from collections import deque
from collections.abc import Callable
from typing import Final

import trio

from exchange.runtime.notifier import Notifier

BURST_BYTES: Final = 64 * 1024  # sent without a pause; less than a reader's default buffer
BYTES_PER_SECOND: Final = 12_500_000  # 100 Mb/s, or about 400,000 messages
MAX_WAITING_BYTES: Final = 64 * 1024 * 1024  # past this, datagrams leave without waiting


class Pacer:
    """Datagrams leave in order, and none is dropped here."""

    def __init__(self, transmit: Callable[[bytes], None]) -> None:
        self._transmit = transmit
        self._waiting: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._allowance = float(BURST_BYTES)
        self._allowed_at = trio.current_time()
        self._filled = Notifier()

    def send(self, datagram: bytes) -> None:
        if not self._waiting:
            if self._allowance <= 0:
                self._refill()
            if self._allowance > 0:
                self._allowance -= len(datagram)
                self._transmit(datagram)
                return
        self._waiting.append(datagram)
        self._waiting_bytes += len(datagram)
        while self._waiting_bytes > MAX_WAITING_BYTES:
            self._send_oldest()
        self._filled.notify_all()

    async def run(self) -> None:
        """Send waiting datagrams at the paced rate. On cancellation, send the rest at once."""
        try:
            while True:
                await self._filled.wait_until(lambda: self._waiting)
                await trio.sleep(0.001)
                self._refill()
                while self._waiting and self._allowance > 0:
                    self._allowance -= self._send_oldest()
        finally:
            while self._waiting:
                self._send_oldest()

    def _refill(self) -> None:
        now = trio.current_time()
        earned = (now - self._allowed_at) * BYTES_PER_SECOND
        # After a pause in the exchange, allow a larger burst so that the feed catches up.
        most = max(BURST_BYTES, min(earned, self._waiting_bytes / 16))
        self._allowance, self._allowed_at = min(self._allowance + earned, most), now

    def _send_oldest(self) -> int:
        datagram = self._waiting.popleft()
        self._waiting_bytes -= len(datagram)
        self._transmit(datagram)
        return len(datagram)
