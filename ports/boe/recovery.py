"""Telling a request that is sent again after a crash from a new one with the same number.

Symbols finish out of order, so request 11 may be in the journal while 10 is lost. The member is
then told that 9 was the last received, and may go on in either of two ways: send 10 and 11 again,
or use those numbers for other requests. Entering 11 twice would be as wrong as dropping its
successor, so a checksum of each request that overtook another is recorded.
"""

import struct
from typing import Final
from zlib import crc32

from ports.boe.layouts import HEADER_SIZE

_PAIR: Final = struct.Struct("<II")
# Answered requests that overtook an unanswered one. Each commit records a checksum of them all.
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

    def entered(self, number: int, message: bytes) -> None:
        if number:
            self._in_flight[number] = message

    def answered(self, number: int) -> None:
        if number in self._in_flight:
            self._answered.add(number)

    def is_full(self) -> bool:
        return len(self._answered) >= MAX_OVERTAKING

    def settle(self) -> None:
        self._in_flight.clear()
        self._answered.clear()

    def is_recorded(self, number: int) -> bool:
        return 0 < number < self.after and number not in self.missing

    def is_repeat(self, number: int, message: bytes) -> bool:
        """For a number that is recorded. With no checksum to go by, it counts as a repeat."""
        checksum = crc32(message[HEADER_SIZE:])
        return self._checksums.get(number, checksum) == checksum

    def passed(self, number: int) -> None:
        """The member has reached this number, and can never send a lower one."""
        self.missing = tuple([missing for missing in self.missing if missing > number])
        self._checksums = {n: checksum for n, checksum in self._checksums.items() if n > number}

    def extra(self) -> bytes:
        if len(self._answered) == len(self._in_flight):
            self.settle()
        pairs = [_PAIR.pack(number, checksum) for number, checksum in self._checksums.items()]
        overtaken = False
        for number in list(self._in_flight):
            if number not in self._answered:
                overtaken = True
            elif overtaken:
                pairs.append(_PAIR.pack(number, crc32(self._in_flight[number][HEADER_SIZE:])))
            else:
                del self._in_flight[number]
                self._answered.remove(number)
        return b"".join(pairs)
