"""The spin server: the whole displayed book as of one sequence number, over TCP. No I/O."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from typing import Final

from exchange.rules.trading_hours import SECOND
from ports.pitch import codec, layouts, messages
from ports.pitch.published_book import Mark, Shown
from ports.pitch.publisher import Publisher
from ports.pitch.recovery_session import Admit, Identity, RecoverySession
from ports.pitch.sequencer import time_message

_IMAGES: Final = 10  # that stay on offer
_SLICE: Final = 500  # messages encoded at a go, so that the books get their turns between
# Starting a spin sorts every displayed order in one turn. So that requests cannot take the time of
# the books, spins of a larger picture than this wait for each other, at so many orders a second.
SMALL_PICTURE: Final = 10_000
ORDERS_PER_SECOND: Final = 200_000


class SpinServer:
    def __init__(self, publisher: Publisher) -> None:
        self.publisher = publisher
        self.present: set[Identity] = set()
        self.busy_until = 0.0

    def open_session(self, admit: Admit, now: float) -> RecoverySession:
        return SpinSession(self, admit, now)


class SpinSession(RecoverySession):
    def __init__(self, server: SpinServer, admit: Admit, now: float) -> None:
        super().__init__(server.present, admit, now)
        self._server = server
        self._publisher = server.publisher
        self._day = server.publisher.day
        self._offered: deque[Mark] = deque(maxlen=_IMAGES)
        self._awaited = 0  # a number that was asked for before its image, or its turn
        self._sending: Iterator[bytes] | None = None

    def welcome(self) -> None:
        self.each_second()

    def each_second(self) -> None:
        self._forget_yesterday()
        sequencer = self._publisher.sequencer
        mark = self._publisher.picture.mark(sequencer.next - 1, sequencer.time)
        self._offered.append(mark)
        if self._sending is None:
            self.say(layouts.IMAGE_AVAILABLE, codec.on_wire(mark.sequence))
        awaited, self._awaited = self._awaited, 0
        if awaited and not self._spin(awaited, self.due - 1):
            self.say(layouts.SPIN_RESPONSE, codec.on_wire(awaited), 0, "O")

    def handle(self, request: codec.Fields, now: float) -> None:
        busy = self._sending is not None or self._awaited > 0
        sequence = int(request.get("Sequence", 0))
        if request["type"] == layouts.SPIN_REQUEST.name:
            self._forget_yesterday()
            wanted = codec.from_wire(sequence, self._publisher.sequencer.next)
            if busy:
                self.say(layouts.SPIN_RESPONSE, sequence, 0, "S")
            elif not self._spin(wanted, now):
                self._awaited = max(wanted, 1)
        elif request["type"] == layouts.DEFINITION_REQUEST.name:
            if busy or sequence:
                self.say(layouts.DEFINITION_RESPONSE, sequence, 0, "S" if busy else "O")
            else:
                mappings = list(self._publisher.names.mappings.values())
                self.say(layouts.DEFINITION_RESPONSE, 0, len(mappings), "A")
                self._sending = iter([*mappings, codec.encode(layouts.DEFINITION_FINISHED)])

    def _forget_yesterday(self) -> None:
        if self._day != self._publisher.day:
            self._day = self._publisher.day
            self._offered.clear()

    def _spin(self, wanted: int, now: float) -> bool:
        """Start on the first image at or after `wanted`, if there is one."""
        for mark in self._offered:
            if mark.sequence >= wanted:
                if now < self._server.busy_until:
                    self._awaited = max(wanted, 1)
                    return True
                orders = self._publisher.picture.in_queue_order(mark)
                if len(orders) > SMALL_PICTURE:
                    self._server.busy_until = now + len(orders) / ORDERS_PER_SECOND
                self.say(layouts.SPIN_RESPONSE, codec.on_wire(mark.sequence), len(orders), "A")
                self._sending = _image(mark, orders, self._publisher.options)
                return True
        return False

    def drain(self) -> bytes:
        data = super().drain()
        if self._sending is not None and not self.ended:
            some = list(islice(self._sending, _SLICE))
            data += b"".join(codec.packets(0, 0, some))
            if len(some) < _SLICE:
                self._sending = None
        return data

    def close(self) -> None:
        super().close()
        self._offered.clear()
        if not self._server.present:
            self._publisher.picture.latest = None


def _image(mark: Mark, orders: list[Shown], options: bool) -> Iterator[bytes]:
    """It lets go of the mark, through which a slow reader would hold every later change."""
    at = mark.time % SECOND
    return chain(
        [time_message(mark.time)],
        (messages.status(at, name, letters, options) for name, letters in mark.statuses.items()),
        (messages.add(at, order) for order in orders),
        [messages.auction(at, name, event) for name, event in mark.auctions.items()],
        [codec.encode(layouts.SPIN_FINISHED, codec.on_wire(mark.sequence))],
    )
