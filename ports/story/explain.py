"""One order's life, from the journal's records: its checks, the NBBO, and each decision's rule."""

import re
from collections.abc import Collection, Iterable
from typing import Final, NamedTuple

from msgspec import UNSET, Struct, UnsetType

from exchange.journal.records import Record
from exchange.model.enums import OrderEventType, OrderStatus, RequestType
from exchange.model.events import OrderEvent, OrderResponse, Reject, Started, SymbolEvent
from exchange.model.order_ids import order_id_text
from exchange.model.prices import format_price
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import to_eastern
from ports.story.away_prices import AwayPrices, Obstacle
from ports.story.controls import Controls, Limit
from ports.story.narrator import Narrator
from ports.story.refusals import ShownLimit, setting_of, shown_limit
from ports.story.wording import describe

MAX_LIVES: Final = 20  # an id may be used on every port and every day: the latest are told
_BASE_36: Final = re.compile(r"[0-9A-Za-z]{1,20}")


class Moment(Struct):
    time: str  # the market's, in ISO 8601
    event: str
    words: str
    rule: str
    reason: str
    state: str
    nbb: str | None
    nbo: str | None
    breaker: bool
    passed: list[Limit] | None = None  # where an order or a replace was accepted
    in_force: list[Limit] | None = None  # where one was refused
    # Of a refusal by a setting.
    setting: str = ""
    on: str = ""  # "port F1" or "firm FUND"
    limit: ShownLimit | UnsetType = UNSET  # left out for a list, or if the reader may not know it


class Life(Struct):
    client_id: str  # its first ClOrdID
    order_id: str | None  # in base 36; None if it was refused
    port: str
    firm: str
    venue: str
    order: str  # as it was first stated
    state: str
    filled: int
    moments: list[Moment]


class _Entry(NamedTuple):
    event: OrderResponse
    breaker: bool
    obstacle: Obstacle = Obstacle.UNKNOWN


def explain(
    records: Iterable[Record],
    order: str,
    ports: Collection[str] | None = None,
    reader: str | None = None,
) -> list[Life]:
    """Every order that `order` names; with `ports`, only orders of those ports.

    `order` is any ClOrdID that the order had, PORT:ClOrdID, or its OrderID. A life says
    nothing of the other side of a trade. With `reader`, a firm that controls those ports, it says
    nothing either of the settings that this firm may not read.
    """
    search = _Search(order, ports, reader)
    for record in records:
        search.read(record)
    found = search.by_client_id
    # Short ClOrdIDs such as b1 are base 36 too, so beside them only the exact spelling counts.
    for entries in search.by_order_id:
        exact = order == order_id_text(entries[0].event.order_id)
        if not found or (exact and not any(entries is other for other in found)):
            found.append(entries)
    return [_life(entries, search.controls, search.venue) for entries in found]


class _Search:
    """One pass. A later id may be the one asked for, so open orders' events are kept meanwhile."""

    def __init__(self, order: str, ports: Collection[str] | None, reader: str | None) -> None:
        self._ports = ports
        self._order = order
        port, _, client_id = order.partition(":")
        self._qualified = (port, client_id)
        self._order_id = int(order, 36) if _BASE_36.fullmatch(order) else -1
        self._open: dict[int, list[_Entry]] = {}
        self._wanted: dict[int, list[_Entry]] = {}  # kept once finished, for late cancels
        self._named: set[int] = set()
        self._breakers: dict[str, bool] = {}
        self._away = AwayPrices()
        self.controls = Controls(reader)
        self.venue = "edgx"
        self.by_client_id: list[list[_Entry]] = []
        self.by_order_id: list[list[_Entry]] = []

    def read(self, record: Record) -> None:
        for event in record.events:
            self._away.note(event)
            if isinstance(event, OrderEvent):
                if self._is_told(event.terms.port):
                    self._order_event(event)
            elif isinstance(event, Reject):
                if self._is_told(event.port):
                    self._refusal(event)
            elif isinstance(event, SymbolEvent):
                self._breakers[event.symbol] = event.breaker_days > 0
            elif isinstance(event, Started):
                self.venue = event.venue
            else:
                self.controls.note(event)

    def _is_told(self, port: str) -> bool:
        return self._ports is None or (port in self._ports and self.controls.reader_controls(port))

    def _names(self, port: str, *client_ids: str) -> bool:
        if self._order in client_ids:
            return bool(self._order)
        return port == self._qualified[0] and self._qualified[1] in filter(None, client_ids)

    def _order_event(self, event: OrderEvent) -> None:
        terms = event.terms
        entries = self._open.setdefault(event.order_id, [])
        obstacle = self._away.obstacle(event, RULEBOOKS[self.venue])
        entries.append(_Entry(event, self._breakers.get(terms.symbol, False), obstacle))
        if self._names(terms.port, terms.client_id, event.other_client_id):
            self._want(event.order_id, entries)
        if event.order_id == self._order_id and not self.by_order_id:
            self._wanted[event.order_id] = entries
            self.by_order_id.append(entries)
        if event.status is OrderStatus.FILLED or event.status is OrderStatus.CANCELLED:
            del self._open[event.order_id]

    def _refusal(self, reject: Reject) -> None:
        entry = _Entry(reject, self._breakers.get(reject.symbol, False))
        named = self._names(reject.port, reject.client_id)
        entries = self._open.get(reject.order_id) or self._wanted.get(reject.order_id)
        if entries is None and not reject.order_id and reject.action is not RequestType.NEW:
            named = named or self._names(reject.port, reject.original_id)
        if entries is not None and reject.action is not RequestType.NEW:
            entries.append(entry)
            if named:
                self._want(reject.order_id, entries)
        elif named:
            self._add([entry])

    def _want(self, order_id: int, entries: list[_Entry]) -> None:
        if order_id not in self._named:
            self._named.add(order_id)
            self._wanted[order_id] = entries
            self._add(entries)

    def _add(self, entries: list[_Entry]) -> None:
        self.by_client_id.append(entries)
        del self.by_client_id[:-MAX_LIVES]


def _life(entries: list[_Entry], limits: Controls, venue: str) -> Life:
    first = entries[0].event
    states = [entry.event for entry in entries if isinstance(entry.event, OrderEvent)]
    if isinstance(first, OrderEvent):
        port, client_id = first.terms.port, first.terms.client_id
    else:
        port, client_id = first.port, first.client_id
    return Life(
        client_id,
        order_id_text(states[0].order_id) if states else None,
        port,
        limits.owner(port),
        venue,
        describe(first.terms) if first.terms else "a request that names no open order",
        (states[-1].status if states else OrderStatus.REJECTED).value,
        states[-1].filled if states else 0,
        _moments(entries, port, limits, venue),
    )


def _moments(entries: list[_Entry], port: str, limits: Controls, venue: str) -> list[Moment]:
    rulebook = RULEBOOKS[venue]
    narrator = Narrator(rulebook)
    moments = []
    before: OrderEvent | None = None
    for event, breaker, obstacle in entries:
        passed = in_force = None
        if isinstance(event, OrderEvent):
            if event.event_type in (OrderEventType.ACCEPTED, OrderEventType.REPLACED):
                passed = limits.passed(port, event, before, rulebook)
            before = event
        else:
            event = limits.with_setting(event)
            if event.action is not RequestType.CANCEL:
                in_force = limits.in_force(port, event.gate_seq, rulebook)
        moments += [
            Moment(
                to_eastern(event.time).isoformat(timespec="microseconds"),
                event.event_type.value if isinstance(event, OrderEvent) else "refused",
                line.words,
                line.rule,
                event.reason.value,
                event.status.value,
                format_price(event.nbb) if event.nbb else None,
                format_price(event.nbo) if event.nbo else None,
                breaker,
                passed,
                in_force,
                *_setting(event),
            )
            for line in narrator.describe(event, obstacle)
        ]
    return moments


def _setting(event: OrderResponse) -> tuple[str, str, ShownLimit | UnsetType]:
    if isinstance(event, OrderEvent):
        return "", "", UNSET
    limit = shown_limit(event)
    return setting_of(event), event.on, UNSET if limit is None else limit
