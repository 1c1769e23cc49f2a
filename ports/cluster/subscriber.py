"""What a matching unit knows of one gateway, and which of its events that gateway gets."""

from exchange.model.events import Event, Listing, OrderEvent, Reject, SymbolEvent
from ports.cluster.layout import GATEWAY_BITS
from ports.cluster.messages import BookSnapshot, Commands


class Subscriber:
    def __init__(self, role: str, index: int, has_feed: bool, done: int) -> None:
        self.role = role
        self.index = index
        self.has_feed = has_feed  # a feed needs every order event, and may miss none
        self.waiting: list[tuple[int, Commands]] = []
        self.done = done  # the position reached in the gateway's stream
        self.recorded = done
        self.pictures: list[BookSnapshot] = []
        # While nobody runs it, it gets only what becomes of its own orders, so that its stream
        # does not grow with the others' trading. It gets each symbol's state when it is back.
        self.listens = True
        self.behind = True  # the gateway has yet to get the time and the routing state
        self._symbols_to_send: set[str] = set()

    def send_state_of(self, symbol: str) -> None:
        self._symbols_to_send.add(symbol)

    def has_work(self) -> bool:
        return bool(self.waiting) or (self.listens and (self.behind or bool(self._symbols_to_send)))

    def share(
        self, events: list[Event], moved: list[str], latest: dict[str, SymbolEvent]
    ) -> tuple[list[Event], list[str]]:
        """The gateway's part of one commit: events, and the symbols whose prices it needs."""
        theirs = [event for event in events if self._wants(event)]
        if not self.listens:
            self._symbols_to_send.update(
                moved, (e.symbol for e in events if isinstance(e, SymbolEvent))
            )
            theirs = [e for e in theirs if isinstance(e, OrderEvent | Reject | Listing)]
            if not theirs:
                return [], []
        if not self._symbols_to_send:
            return theirs, moved
        to_send, self._symbols_to_send = sorted(self._symbols_to_send), set()
        included = {event.symbol for event in theirs if isinstance(event, SymbolEvent)}
        states: list[Event] = [latest[symbol] for symbol in to_send if symbol not in included]
        return theirs + states, list({*to_send, *moved})

    def _wants(self, event: Event) -> bool:
        if isinstance(event, OrderEvent):
            return self.has_feed or event.order_id >> GATEWAY_BITS == self.index
        return not isinstance(event, Reject) or event.gate_seq >> GATEWAY_BITS == self.index
