"""The spin server: the whole displayed book as of one sequence number, over TCP. No I/O."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from typing import Final

from exchange.rules.trading_hours import SECOND
from ports.pitch import codec, layouts, messages
from ports.pitch.published_book import DisplayedOrder, SpinImage
from ports.pitch.publisher import Publisher
from ports.pitch.recovery_session import Admit, Identity, RecoverySession
from ports.pitch.sequencer import time_message

_IMAGES: Final = 10  # the most recent images that a session may request
_SLICE: Final = 500  # messages encoded per call, so that the books can run in between
# Starting a spin sorts every displayed order without yielding. So that requests cannot starve the
# books, spins of more orders than this are spaced out at ORDERS_PER_SECOND.
SMALL_IMAGE_ORDERS: Final = 10_000
ORDERS_PER_SECOND: Final = 200_000


class SpinServer:
    def __init__(self, publisher: Publisher) -> None:
        self.publisher = publisher
        self.logged_in: set[Identity] = set()
        self.busy_until = 0.0

    def open_session(self, admit: Admit, now: float) -> RecoverySession:
        return SpinSession(self, admit, now)


class SpinSession(RecoverySession):
    def __init__(self, server: SpinServer, admit: Admit, now: float) -> None:
        super().__init__(server.logged_in, admit, now)
        self._server = server
        self._publisher = server.publisher
        self._day = server.publisher.day
        self._offered: deque[SpinImage] = deque(maxlen=_IMAGES)
        # A requested sequence number whose image does not exist yet, or whose spin must wait.
        self._awaited = 0
        self._sending: Iterator[bytes] | None = None

    def on_login(self) -> None:
        self.each_second()

    def each_second(self) -> None:
        self._forget_yesterday()
        sequencer = self._publisher.sequencer
        image = self._publisher.published.take_image(sequencer.next - 1, sequencer.time)
        self._offered.append(image)
        if self._sending is None:
            self.send_message(layouts.IMAGE_AVAILABLE, codec.on_wire(image.sequence))
        awaited, self._awaited = self._awaited, 0
        if awaited and not self._spin(awaited, self.due - 1):
            self.send_message(layouts.SPIN_RESPONSE, codec.on_wire(awaited), 0, "O")

    def handle(self, request: codec.Fields, now: float) -> None:
        busy = self._sending is not None or self._awaited > 0
        sequence = int(request.get("Sequence", 0))
        if request["type"] == layouts.SPIN_REQUEST.name:
            self._forget_yesterday()
            wanted = codec.from_wire(sequence, self._publisher.sequencer.next)
            if busy:
                self.send_message(layouts.SPIN_RESPONSE, sequence, 0, "S")
            elif not self._spin(wanted, now):
                self._awaited = max(wanted, 1)
        elif request["type"] == layouts.DEFINITION_REQUEST.name:
            if busy or sequence:
                self.send_message(layouts.DEFINITION_RESPONSE, sequence, 0, "S" if busy else "O")
            else:
                mappings = list(self._publisher.names.mappings.values())
                self.send_message(layouts.DEFINITION_RESPONSE, 0, len(mappings), "A")
                self._sending = iter([*mappings, codec.encode(layouts.DEFINITION_FINISHED)])

    def _forget_yesterday(self) -> None:
        if self._day != self._publisher.day:
            self._day = self._publisher.day
            self._offered.clear()

    def _spin(self, wanted: int, now: float) -> bool:
        """Start on the first image at or after `wanted`, if there is one."""
        for image in self._offered:
            if image.sequence >= wanted:
                if now < self._server.busy_until:
                    self._awaited = max(wanted, 1)
                    return True
                orders = self._publisher.published.in_queue_order(image)
                if len(orders) > SMALL_IMAGE_ORDERS:
                    self._server.busy_until = now + len(orders) / ORDERS_PER_SECOND
                self.send_message(
                    layouts.SPIN_RESPONSE, codec.on_wire(image.sequence), len(orders), "A"
                )
                self._sending = _image_messages(image, orders, self._publisher.options)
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
        if not self._server.logged_in:
            self._publisher.published.latest = None


def _image_messages(
    image: SpinImage, orders: list[DisplayedOrder], options: bool
) -> Iterator[bytes]:
    """Return a spin's messages, holding no reference to the image.

    Through the image, a slow reader would keep every later change in memory.
    """
    time_offset = image.time % SECOND
    return chain(
        [time_message(image.time)],
        (
            messages.status(time_offset, name, letters, options)
            for name, letters in image.statuses.items()
        ),
        (messages.add(time_offset, order) for order in orders),
        [messages.auction(time_offset, name, event) for name, event in image.auctions.items()],
        [codec.encode(layouts.SPIN_FINISHED, codec.on_wire(image.sequence))],
    )
