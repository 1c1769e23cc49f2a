"""Tracks the next expected MsgSeqNum across gaps, early messages and restarts."""

from typing import Final

from ports.fix.message import Message
from ports.fix.values import SECOND
from ports.order_entry.session import Session

# Limits on messages held behind a gap. A message that does not fit is dropped. The member sends it
# again, because the ResendRequest covers everything from the gap onward.
EARLY_MESSAGES: Final = 1000
EARLY_BYTES: Final = 256 * 1024
ASK_AGAIN_AFTER: Final = 10 * SECOND  # with no progress


class InboundSequence:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.early: dict[int, Message | None] = {}  # None: it has been acted on already
        self._early_bytes = 0
        # After a restart, the journal has every number below `_recorded_until` except these.
        self._missing: list[int] = []  # in descending order
        self._recorded_until = 0
        # The state of the exchange's own ResendRequest.
        self.resend_request_due = False
        self.resend_begin = 0
        self._gap_end = 0
        self._waiting_for = 0
        self._waiting_since = 0

    def advance(self) -> None:
        self.move_to(self._session.next_in + 1)

    def move_to(self, seq_num: int) -> None:
        if self._recorded_until:
            seq_num = self._skip_recorded(seq_num)
        if self.early:
            self._drop_early(self._session.next_in, seq_num)
        self._session.next_in = seq_num

    def _skip_recorded(self, seq_num: int) -> int:
        while self._missing and self._missing[-1] < seq_num:
            self._missing.pop()
        if self._missing:
            return self._missing[-1]
        seq_num, self._recorded_until = max(seq_num, self._recorded_until), 0
        return seq_num

    def _drop_early(self, start: int, end: int) -> None:
        passed = [start] if end == start + 1 else [n for n in self.early if n < end]
        for seq_num in passed:
            message = self.early.pop(seq_num, None)
            if message is not None:
                self._early_bytes -= len(message.frame)

    def hold(self, seq_num: int, message: Message | None, wall_ns: int) -> None:
        """Hold a message whose MsgSeqNum is too high, and decide whether to request a resend."""
        size = len(message.frame) if message is not None else 0
        fits = len(self.early) < EARLY_MESSAGES and self._early_bytes + size <= EARLY_BYTES
        if fits and seq_num not in self.early:
            self.early[seq_num] = message
            self._early_bytes += size
        expected = self._session.next_in
        if expected != self._waiting_for:
            self._waiting_for, self._waiting_since = expected, wall_ns
        if expected >= self._gap_end or wall_ns - self._waiting_since >= ASK_AGAIN_AFTER:
            self.resend_request_due = True
            self._gap_end, self._waiting_since = seq_num, wall_ns

    def begin_resend_request(self) -> int:
        """Note that a ResendRequest is being sent, and return its BeginSeqNo."""
        self.resend_request_due = False
        self.resend_begin = self.resend_begin or self._session.next_in
        return self._session.next_in

    def on_garbled(self) -> None:
        """A garbled message may have been a resent one, so let the next gap be requested again."""
        self._gap_end = 0

    def forget_gap(self) -> None:
        self.early = {}
        self._early_bytes = self.resend_begin = self._gap_end = 0
        self.resend_request_due = False

    def start_at(self, after_highest: int, missing: tuple[int, ...]) -> None:
        self.forget_gap()
        self._missing = sorted(missing, reverse=True)
        self._recorded_until = after_highest if missing else 0
        self._session.next_in = min(missing) if missing else after_highest

    def position(self) -> tuple[int, tuple[int, ...]]:
        if not self._missing:
            return self._session.next_in, ()
        return self._recorded_until, tuple(self._missing[::-1])
