"""Distinguishes a request that is resent after a crash from a new one with the same number.

Books answer out of order, so the journal may have request 11 although request 10 was lost. The
Login Response then gives 9 as LastReceivedSequenceNumber. The member may resend 10 and 11, or use
those numbers for different requests. A resent 11 must not be entered twice, and a new 11 must not
be dropped. So the journal records a checksum of each request that was answered before an earlier
one.
"""

import struct
from typing import Final
from zlib import crc32

from ports.boe.layouts import HEADER_SIZE

_PAIR: Final = struct.Struct("<II")
# The limit on requests that are answered ahead of an unanswered one. Each commit records all their
# checksums, so the session stops reading at this limit.
MAX_OVERTAKING: Final = 4096


class Recovery:
    def __init__(self) -> None:
        # From the oldest unanswered request on: each one's bytes, and which have been answered.
        self._in_flight: dict[int, bytes] = {}
        self._answered: set[int] = set()
        # After a crash: every number below `after` is recorded, but for those `missing`.
        self.after = 0
        self.missing: tuple[int, ...] = ()
        self._checksums: dict[int, int] = {}

    def restore(self, after: int, missing: tuple[int, ...], extra: bytes) -> None:
        self.settle()
        self.after = after
        self.missing = missing
        self._checksums = dict(_PAIR.iter_unpack(extra))

    def entered(self, seq_num: int, message: bytes) -> None:
        if seq_num:
            self._in_flight[seq_num] = message

    def answered(self, seq_num: int) -> None:
        if seq_num in self._in_flight:
            self._answered.add(seq_num)

    def is_full(self) -> bool:
        return len(self._answered) >= MAX_OVERTAKING

    def settle(self) -> None:
        """Forget the requests in flight, because all have been answered."""
        self._in_flight.clear()
        self._answered.clear()

    def is_recorded(self, seq_num: int) -> bool:
        return 0 < seq_num < self.after and seq_num not in self.missing

    def is_repeat(self, seq_num: int, message: bytes) -> bool:
        """Whether the message repeats the recorded request with its number. True if no checksum."""
        checksum = crc32(message[HEADER_SIZE:])
        return self._checksums.get(seq_num, checksum) == checksum

    def passed(self, seq_num: int) -> None:
        """Forget numbers up to this one, which the member has reached and cannot use again."""
        self.missing = tuple([missing for missing in self.missing if missing > seq_num])
        self._checksums = {n: checksum for n, checksum in self._checksums.items() if n > seq_num}

    def extra(self) -> bytes:
        """Return the (sequence number, checksum) pairs for the next commit to record."""
        if len(self._answered) == len(self._in_flight):
            self.settle()
        pairs = [_PAIR.pack(seq_num, checksum) for seq_num, checksum in self._checksums.items()]
        overtaken = False
        for seq_num in list(self._in_flight):
            if seq_num not in self._answered:
                overtaken = True
            elif overtaken:
                pairs.append(_PAIR.pack(seq_num, crc32(self._in_flight[seq_num][HEADER_SIZE:])))
            else:
                del self._in_flight[seq_num]
                self._answered.remove(seq_num)
        return b"".join(pairs)
