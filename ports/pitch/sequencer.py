"""Numbers a unit's messages, inserts Time messages, and stores messages for gap requests."""

from typing import Final

from exchange.rules.trading_hours import SECOND, to_eastern
from ports.pitch import codec, layouts

HISTORY: Final = 1_000_000  # messages
_BLOCK: Final = 128  # messages are kept joined, which takes a third of the memory


def time_message(time: int) -> bytes:
    moment = to_eastern(time)
    return codec.encode(layouts.TIME, moment.hour * 3600 + moment.minute * 60 + moment.second)


class Sequencer:
    def __init__(self, first: int, time: int) -> None:
        self.next = first  # the number of the first message in `waiting`
        self.time = time
        self.waiting: list[bytes] = []
        self._second = -SECOND  # when the last Time message's second began
        self._first = first
        self._blocks: dict[int, bytes] = {}
        self._recent: list[bytes] = []  # since the last whole block

    def offset(self, time: int) -> int:
        """Return the next message's TimeOffset. A new second first queues a Time message.

        Events from different books can arrive out of time order, but the feed's time never goes
        back.
        """
        if time > self.time:
            self.time = time
        if self.time - self._second >= SECOND:
            self._second = self.time - self.time % SECOND
            self.waiting.append(time_message(self.time))
        return self.time - self._second

    def flush(self) -> list[bytes]:
        """The datagrams of all that is waiting."""
        messages, self.waiting = self.waiting, []
        datagrams = codec.packets(codec.UNIT, self.next, messages)
        self._keep(messages)
        self.next += len(messages)
        return datagrams

    def heartbeat(self) -> bytes:
        return codec.packet(codec.UNIT, codec.on_wire(self.next), [])

    def _keep(self, messages: list[bytes]) -> None:
        block = (self.next - self._first) // _BLOCK
        recent = self._recent
        recent.extend(messages)
        start = 0
        while len(recent) - start >= _BLOCK:
            self._blocks[block] = b"".join(recent[start : start + _BLOCK])
            self._blocks.pop(block - HISTORY // _BLOCK - 2, None)
            block, start = block + 1, start + _BLOCK
        if start:
            self._recent = recent[start:]

    def oldest(self) -> int:
        return max(self._first, self.next - HISTORY)

    def retransmit(self, first: int, end: int) -> list[bytes]:
        """The datagrams of the messages from `first` up to `end`, as far as they are kept."""
        first, end = max(first, self.oldest()), min(end, self.next)
        block, skip = divmod(first - self._first, _BLOCK)
        messages: list[bytes] = []
        while first < end and len(messages) - skip < end - first:
            joined = self._blocks.get(block)
            messages += self._recent if joined is None else codec.split_messages(joined, 0)
            block += 1
        return codec.packets(codec.UNIT, first, messages[skip : skip + end - first])
