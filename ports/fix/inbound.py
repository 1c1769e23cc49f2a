"""Which inbound number comes next: across gaps, early arrivals and restarts."""

from typing import Final

from ports.fix.message import Message
from ports.fix.values import SECOND
from ports.order_entry.session import Session

# We ask for everything from the gap on, so what does not fit here comes again anyway.
EARLY_MESSAGES: Final = 1000
EARLY_BYTES: Final = 256 * 1024
ASK_AGAIN_AFTER: Final = 10 * SECOND  # with no progress


class Inbound:
    def __init__(self, numbers: Session) -> None:
        self._numbers = numbers
        self.early: dict[int, Message | None] = {}  # None: it has been acted on already
        self._early_bytes = 0
        # After a restart, the numbers below `_recorded_until` are done but for these.
        self._missing: list[int] = []  # falling
        self._recorded_until = 0
        # Our ResendRequest.
        self.must_ask = False
        self.asked_from = 0
        self._gap_end = 0
        self._waiting_for = 0
        self._waiting_since = 0

    def advance(self) -> None:
        self.move_to(self._numbers.next_in + 1)

    def move_to(self, number: int) -> None:
        if self._recorded_until:
            number = self._skip_recorded(number)
        if self.early:
            self._drop_early(self._numbers.next_in, number)
        self._numbers.next_in = number

    def _skip_recorded(self, number: int) -> int:
        while self._missing and self._missing[-1] < number:
            self._missing.pop()
        if self._missing:
            return self._missing[-1]
        number, self._recorded_until = max(number, self._recorded_until), 0
        return number

    def _drop_early(self, start: int, end: int) -> None:
        passed = [start] if end == start + 1 else [n for n in self.early if n < end]
        for number in passed:
            message = self.early.pop(number, None)
            if message is not None:
                self._early_bytes -= len(message.frame)

    def hold(self, number: int, message: Message | None, wall_ns: int) -> None:
        """A number above the expected one has come."""
        size = len(message.frame) if message is not None else 0
        fits = len(self.early) < EARLY_MESSAGES and self._early_bytes + size <= EARLY_BYTES
        if fits and number not in self.early:
            self.early[number] = message
            self._early_bytes += size
        expected = self._numbers.next_in
        if expected != self._waiting_for:
            self._waiting_for, self._waiting_since = expected, wall_ns
        if expected >= self._gap_end or wall_ns - self._waiting_since >= ASK_AGAIN_AFTER:
            self.must_ask = True
            self._gap_end, self._waiting_since = number, wall_ns

    def ask(self) -> int:
        """The number from which to ask."""
        self.must_ask = False
        self.asked_from = self.asked_from or self._numbers.next_in
        return self._numbers.next_in

    def doubt(self) -> None:
        """Something garbled came. It may have been resent, so the next gap is asked for anew."""
        self._gap_end = 0

    def forget_gap(self) -> None:
        self.early = {}
        self._early_bytes = self.asked_from = self._gap_end = 0
        self.must_ask = False

    def start_at(self, after_highest: int, missing: tuple[int, ...]) -> None:
        self.forget_gap()
        self._missing = sorted(missing, reverse=True)
        self._recorded_until = after_highest if missing else 0
        self._numbers.next_in = min(missing) if missing else after_highest

    def unread(self) -> tuple[int, tuple[int, ...]]:
        if not self._missing:
            return self._numbers.next_in, ()
        return self._recorded_until, tuple(self._missing[::-1])
