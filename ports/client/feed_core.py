"""Puts PITCH messages in sequence and recovers lost ones. No I/O; times are in seconds.

Messages beyond a gap are held. A small gap is requested from the Gap Request Proxy. A large gap, a
gap whose requests keep failing, and a late join use a spin. A Unit Clear needs no recovery, because
the whole book follows it.

A sequence number lower than expected is either a duplicate, or the start of a new day whose End of
Session was lost. It is a duplicate if the message equals the one that had that number before.
"""

from collections import deque
from collections.abc import Callable
from typing import Final

from exchange.model.symbols import canonical
from ports.client.feed_book import FeedBook
from ports.pitch import codec, layouts
from ports.pitch.symbol_mapping import alias

_REQUEST: Final = 100  # the most messages that one gap request may name
_LARGE_GAP: Final = 2_000
_RETRY_SECONDS: Final = 0.1  # doubled after each retry that recovers nothing
_TRIES: Final = 4
_HELD: Final = 1_000_000
_REMEMBERED: Final = 100_000


class Line:
    """A connection to the gap or the spin server, as far as the core sees it."""

    def __init__(self) -> None:
        self.up = False  # logged in
        self.refused = ""  # the Status of a Login Response that was not A
        self.frames = codec.Frames()
        self.unsent: list[bytes] = []

    def open(self, session: str, name: str, password: str) -> None:
        self.up, self.refused, self.frames, self.unsent = False, "", codec.Frames(), []
        self.send_message(layouts.LOGIN, session, name, "", password)

    def send_message(self, layout: layouts.Layout, *values: int | str) -> None:
        self.unsent.append(codec.packet(0, 0, [codec.encode(layout, *values)]))

    def drain(self) -> bytes:
        unsent, self.unsent = self.unsent, []
        return b"".join(unsent)


class FeedCore:
    """Call `mend` after each input and a few times a second, and send what the lines drain."""

    def __init__(self, on_message: Callable[[bytes], None] | None = None) -> None:
        self.book = FeedBook()
        self.gap = Line()
        self.spin = Line()
        self.next = 1  # the number of the next message to apply
        self.garbled = 0  # datagrams
        self._on_message = on_message
        self._mapped: dict[str, str] = {}  # feed symbols, by OSI symbol without its spaces
        self._highest = 0  # known, from the datagrams, to have been sent
        self._held: dict[int, bytes] = {}
        self._seen: dict[int, int] = {}  # hashes of recent messages, by number
        self._seen_order: deque[int] = deque()
        self._asked_to = 0
        self._retry_at = 0.0
        self._tries = 0
        self._offered = 0  # the newest spin image
        self._spinning = False
        self._image: list[bytes] | None = None
        self._image_is_stale = False

    @property
    def current(self) -> bool:
        """Whether the book is whole, and nothing is known to be missing."""
        return self.next > max(self._highest, 1)

    def feed_symbol(self, symbol: str) -> str:
        """Return the feed's symbol for a configured symbol, a feed symbol or an OSI symbol."""
        for name in (symbol, canonical(symbol)):
            if name in self.book.statuses:
                return name
        name = canonical(symbol)
        mapped = self._mapped.get(symbol.replace(" ", "").upper())
        return mapped or (alias(name) if alias(name) in self.book.statuses else name)

    def datagram(self, data: bytes, resent: bool = False) -> None:
        """Process a datagram. `resent` says that its channel carries only retransmissions."""
        try:
            unit, sequence, messages = codec.split_packet(data)
        except codec.PitchError:
            self.garbled += 1
            return
        if not sequence:
            for message in messages:
                self._map(message)
        elif unit == codec.UNIT:
            first = codec.from_wire(sequence, self.next)
            if not resent:
                self._live(first, messages)
            for number, message in enumerate(messages, first):
                if self.next <= number <= self._highest:
                    self._held[number] = message
            self._advance()

    def _live(self, first: int, messages: list[bytes]) -> None:
        if self._is_renumbered(first, messages):
            self._start_over()
        self._highest = max(self._highest, first + len(messages) - 1)
        for number, message in enumerate(messages, first):
            if number not in self._seen:
                self._seen[number] = hash(message)
                self._seen_order.append(number)
            if message[1] == layouts.UNIT_CLEAR.code and first > self.next:
                self._skip_to(first)
        while len(self._seen_order) > _REMEMBERED:
            del self._seen[self._seen_order.popleft()]

    def _is_renumbered(self, first: int, messages: list[bytes]) -> bool:
        if first > self._highest and first >= self.next:
            return False
        for number, message in enumerate(messages, first):
            if number in self._seen:
                if self._seen[number] != hash(message):
                    return True
            elif number < self.next:
                # Another reader's retransmission looks the same, so a spin must settle it.
                doubtful = number <= self._highest and self.spin.up
                if doubtful or message[1] == layouts.UNIT_CLEAR.code:
                    return True
        return not messages

    def _start_over(self) -> None:
        self._held.clear()
        self._seen.clear()
        self._seen_order.clear()
        self._skip_to(1)
        self._highest = self._offered = 0
        self._image_is_stale = self._spinning

    def _skip_to(self, number: int) -> None:
        self.next, self._asked_to, self._tries = number, 0, 0
        self._held = {later: message for later, message in self._held.items() if later >= number}

    def _advance(self) -> None:
        while (message := self._held.pop(self.next, None)) is not None:
            self.next += 1
            self._tries = 0
            self._apply(message)
            if message[1] == layouts.END_OF_SESSION.code:
                self._start_over()
        if len(self._held) > _HELD:
            self._held.clear()

    def _apply(self, message: bytes) -> None:
        self.book.apply(message)
        if self._on_message is not None:
            self._on_message(message)

    def _map(self, message: bytes) -> None:
        if message[1] == layouts.SYMBOL_MAPPING.code:
            mapping = codec.decode_message(message)
            self._mapped[str(mapping["OSISymbol"]).replace(" ", "")] = str(mapping["FeedSymbol"])

    def mend(self, now: float) -> None:
        """Send a Gap Request or a Spin Request if messages are missing."""
        if self.current or self._spinning:
            return
        if self.next <= self._asked_to and now >= self._retry_at:
            self._asked_to, self._tries = 0, self._tries + 1
        missing = self._highest - self.next + 1 - len(self._held)
        hopeless = self.next == 1 or missing > _LARGE_GAP or self._tries >= _TRIES
        if self.spin.up and (hopeless or not self.gap.up):
            wanted = self._offered if self._offered >= self.next else self._highest
            if wanted:
                self._spinning, self._image_is_stale = True, False
                self.spin.send_message(layouts.SPIN_REQUEST, codec.on_wire(wanted))
        elif self.gap.up:
            self._request_gap(now)

    def _request_gap(self, now: float) -> None:
        if self._asked_to < self.next:
            self._retry_at = now + _RETRY_SECONDS * 2 ** min(self._tries, _TRIES + 1)
        number = max(self.next, self._asked_to + 1)
        last = self._asked_to = max(self._asked_to, min(self._highest, self.next + _LARGE_GAP))
        while number <= last:
            first = number
            while number <= last and number not in self._held and number - first < _REQUEST:
                number += 1
            if number == first:
                number += 1
            else:
                self.gap.send_message(
                    layouts.GAP_REQUEST, codec.UNIT, codec.on_wire(first), number - first
                )

    def receive(self, line: Line, data: bytes) -> None:
        """Process bytes from the gap or spin server. Raises PitchError if they are malformed."""
        for message in line.frames.feed(data):
            code = message[1]
            if code == layouts.LOGIN_RESPONSE.code:
                line.up = message[2:3] == b"A"
                line.refused = "" if line.up else chr(message[2])
                if line.up and line is self.spin:
                    self._spinning = True
                    line.send_message(layouts.DEFINITION_REQUEST, 0)
            elif line is self.spin:
                self._from_spin(message)
            elif code == layouts.GAP_RESPONSE.code and message[9:10] != b"A":
                self._tries = max(self._tries, _TRIES)

    def _from_spin(self, message: bytes) -> None:
        code = message[1]
        if code == layouts.IMAGE_AVAILABLE.code:
            self._offered = self._number(message)
        elif code in (layouts.SPIN_RESPONSE.code, layouts.DEFINITION_RESPONSE.code):
            self._spinning = message[10:11] == b"A"
            self._image = [] if self._spinning else None
        elif code == layouts.SYMBOL_MAPPING.code:
            self._map(message)
        elif code in (layouts.SPIN_FINISHED.code, layouts.DEFINITION_FINISHED.code):
            image, self._image, self._spinning = self._image, None, False
            if image and code == layouts.SPIN_FINISHED.code and not self._image_is_stale:
                self._take_image(image, self._number(message))
        elif self._image is not None:
            self._image.append(message)

    def _number(self, message: bytes) -> int:
        return codec.from_wire(int(codec.decode_message(message)["Sequence"]), self.next)

    def _take_image(self, image: list[bytes], number: int) -> None:
        if number >= self.next:
            for message in (codec.encode(layouts.UNIT_CLEAR, 0), *image):
                self._apply(message)
            self._skip_to(number + 1)
            self._advance()

    def closed(self, line: Line) -> None:
        line.up = False
        if line is self.spin:
            self._spinning, self._image, self._offered = False, None, 0
