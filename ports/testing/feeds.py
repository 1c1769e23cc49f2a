"""The PITCH feed and its readers on a lossy in-memory network. This is not a public API."""

from collections.abc import Callable
from typing import Final

from exchange.book import views
from exchange.book.state import BookState
from ports.client.feed_core import FeedCore, Line
from ports.engine.engine import Engine
from ports.pitch import codec
from ports.pitch.gaps import GapProxy
from ports.pitch.publisher import Publisher
from ports.pitch.recovery_session import RecoverySession
from ports.pitch.spins import SpinServer
from ports.server.feed_publishing import start_publishing

Row = tuple[int, int, int]  # an order's id on the feed, its displayed price and size

_STEP_SECONDS: Final = 0.05
_MAX_CATCH_UP_STEPS: Final = 1200


def displayed(book: BookState, buy: bool) -> list[Row]:
    """Return the rows that the feed should show for one side, taken from the book itself."""
    return [
        (order.feed_id or order.id, price, order.displayed_size)
        for price, _ in views.depth(book, buy, len(book.orders))
        for order in views.displayed_queue(book, buy, price)
    ]


class MemoryFeed:
    """Publishes an engine's feed to readers in memory. Time advances only in `step`.

    `loses` is called for each datagram and reader, and returns True to drop that datagram.
    """

    publisher: Publisher

    def __init__(self, loses: Callable[[], bool] = lambda: False) -> None:
        self.readers: list[FeedCore] = []
        self.lost = 0
        self._loses = loses
        self._sessions: list[tuple[FeedCore, Line, RecoverySession]] = []
        self._servers: dict[FeedCore, tuple[bool, bool]] = {}
        self._now = 0.0

    async def attach(self, engine: Engine) -> None:
        """Publish this engine's feed. Call this again after a restart; readers keep their state."""
        for reader, line, _ in self._sessions:
            reader.closed(line)
        self._sessions.clear()
        self._engine = engine
        self.publisher = await start_publishing(engine, self._deliver)
        self._gaps, self._spins = GapProxy(self.publisher), SpinServer(self.publisher)
        for reader in self.readers:
            self._connect(reader)

    def join(self, reader: FeedCore | None = None, gap: bool = True, spin: bool = True) -> FeedCore:
        """Add a reader, before or after `attach`. `gap` and `spin` enable each recovery server."""
        reader = reader or FeedCore()
        self.readers.append(reader)
        self._servers[reader] = gap, spin
        if hasattr(self, "publisher"):
            self._connect(reader)
        return reader

    def _connect(self, reader: FeedCore) -> None:
        gap, spin = self._servers[reader]
        for wanted, line, server in (
            (gap, reader.gap, self._gaps),
            (spin, reader.spin, self._spins),
        ):
            if wanted:
                line.open(str(self.readers.index(reader)), "", "")
                self._sessions.append(
                    (reader, line, server.open_session(lambda *_: True, self._now))
                )

    def _deliver(self, datagram: bytes, resent: bool = False) -> None:
        for reader in self.readers:
            if self._loses():
                self.lost += 1
            else:
                reader.datagram(datagram, resent)

    def step(self) -> None:
        """Run one round trip between the readers and the gap and spin servers."""
        self._now += _STEP_SECONDS
        for reader, line, session in self._sessions:
            reader.mend(self._now)
            session.receive(line.drain() + codec.packet(0, 0, []), self._now)
            session.tick(self._now)
            while data := session.drain():
                reader.receive(line, data)
        for datagram in self._gaps.retransmit():
            self._deliver(datagram, True)

    async def differences(self) -> list[str]:
        """Let the readers catch up, and say how their books differ from the exchange's.

        The caller must not send orders until this returns.
        """
        engine = self._engine
        await engine.wait_idle()
        books = {
            symbol: await engine.books.query(
                symbol, lambda book: {buy: displayed(book, buy) for buy in (True, False)}
            )
            for symbol in engine.gate.reference_prices
        }
        await engine.wait_durable()
        if not self._catch_up():
            return [
                f"the readers are stuck at sequence numbers {[one.next for one in self.readers]}"
            ]
        found = []
        for reader in self.readers:
            for symbol, sides in books.items():
                for buy, expected in sides.items():
                    queue = reader.book.queue(reader.feed_symbol(symbol), buy)
                    rows = [(order.order_id, order.price, order.size) for order in queue]
                    if rows != expected:
                        found.append(f"{symbol}: the feed has {rows}, the book {expected}")
        return found

    def _catch_up(self) -> bool:
        sequencer = self.publisher.sequencer
        for _ in range(_MAX_CATCH_UP_STEPS):
            if all(reader.current and reader.next == sequencer.next for reader in self.readers):
                return True
            self._deliver(sequencer.heartbeat())
            self.step()
        return False
