"""Builds one order's history from the journal: its risk checks, the NBBO, and the rules applied."""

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
from ports.story.controls import Limit, SettingHistory
from ports.story.narrator import Narrator
from ports.story.refusals import ShownLimit, setting_of, shown_limit
from ports.story.wording import describe

MAX_LIVES: Final = 20  # a ClOrdID can recur on each port and day; the latest uses are returned
_BASE_36: Final = re.compile(r"[0-9A-Za-z]{1,20}")


class Moment(Struct):
    """One event in an order's history. The field names are JSON keys."""

    time: str  # on the market's clock, in ISO 8601
    event: str
    words: str
    rule: str
    reason: str
    state: str
    nbb: str | None
    nbo: str | None
    breaker: bool
    passed: list[Limit] | None = None  # set if an order or a replace was accepted
    in_force: list[Limit] | None = None  # set if an order or a replace was refused
    # The remaining fields are set if a risk setting caused a refusal.
    setting: str = ""
    on: str = ""  # "port F1" or "firm FUND"
    limit: ShownLimit | UnsetType = UNSET  # left out for a list, or if the reader may not know it


class Life(Struct):
    """One order's whole history. The field names are JSON keys."""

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
    """Return the history of every order that `order` names, only on `ports` if they are given.

    `order` is any ClOrdID that the order had, PORT:ClOrdID, or its OrderID. A history never
    identifies the other side of a trade. If `reader` names a firm that controls those ports, the
    settings that this firm may not read are left out too.
    """
    search = _Search(order, ports, reader)
    for record in records:
        search.read(record)
    found = search.by_client_id
    # A ClOrdID such as b1 is also valid base 36. If one matched, an OrderID must match exactly.
    for entries in search.by_order_id:
        exact = order == order_id_text(entries[0].event.order_id)
        if not found or (exact and not any(entries is other for other in found)):
            found.append(entries)
    return [_life(entries, search.controls, search.venue) for entries in found]


class _Search:
    """Finds the orders in one pass over the journal.

    It keeps the events of every open order, because a later replace may give one the id sought.
    """

    def __init__(self, order: str, ports: Collection[str] | None, reader: str | None) -> None:
        self._ports = ports
        self._order = order
        port, _, client_id = order.partition(":")
        self._qualified = (port, client_id)
        self._order_id = int(order, 36) if _BASE_36.fullmatch(order) else -1
        self._open: dict[int, list[_Entry]] = {}
        self._selected: dict[int, list[_Entry]] = {}  # kept after they finish, for late cancels
        self._named: set[int] = set()
        self._breakers: dict[str, bool] = {}
        self._away = AwayPrices()
        self.controls = SettingHistory(reader)
        self.venue = "edgx"
        self.by_client_id: list[list[_Entry]] = []
        self.by_order_id: list[list[_Entry]] = []

    def read(self, record: Record) -> None:
        for event in record.events:
            self._away.note(event)
            if isinstance(event, OrderEvent):
                if self._is_included(event.terms.port):
                    self._order_event(event)
            elif isinstance(event, Reject):
                if self._is_included(event.port):
                    self._refusal(event)
            elif isinstance(event, SymbolEvent):
                self._breakers[event.symbol] = event.breaker_days > 0
            elif isinstance(event, Started):
                self.venue = event.venue
            else:
                self.controls.note(event)

    def _is_included(self, port: str) -> bool:
        return self._ports is None or (port in self._ports and self.controls.reader_controls(port))

    def _is_asked_for(self, port: str, *client_ids: str) -> bool:
        if self._order in client_ids:
            return bool(self._order)
        return port == self._qualified[0] and self._qualified[1] in filter(None, client_ids)

    def _order_event(self, event: OrderEvent) -> None:
        terms = event.terms
        entries = self._open.setdefault(event.order_id, [])
        obstacle = self._away.obstacle(event, RULEBOOKS[self.venue])
        entries.append(_Entry(event, self._breakers.get(terms.symbol, False), obstacle))
        if self._is_asked_for(terms.port, terms.client_id, event.other_client_id):
            self._select(event.order_id, entries)
        if event.order_id == self._order_id and not self.by_order_id:
            self._selected[event.order_id] = entries
            self.by_order_id.append(entries)
        if event.status is OrderStatus.FILLED or event.status is OrderStatus.CANCELLED:
            del self._open[event.order_id]

    def _refusal(self, reject: Reject) -> None:
        entry = _Entry(reject, self._breakers.get(reject.symbol, False))
        named = self._is_asked_for(reject.port, reject.client_id)
        entries = self._open.get(reject.order_id) or self._selected.get(reject.order_id)
        if entries is None and not reject.order_id and reject.action is not RequestType.NEW:
            named = named or self._is_asked_for(reject.port, reject.original_id)
        if entries is not None and reject.action is not RequestType.NEW:
            entries.append(entry)
            if named:
                self._select(reject.order_id, entries)
        elif named:
            self._add([entry])

    def _select(self, order_id: int, entries: list[_Entry]) -> None:
        if order_id not in self._named:
            self._named.add(order_id)
            self._selected[order_id] = entries
            self._add(entries)

    def _add(self, entries: list[_Entry]) -> None:
        self.by_client_id.append(entries)
        del self.by_client_id[:-MAX_LIVES]


def _life(entries: list[_Entry], controls: SettingHistory, venue: str) -> Life:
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
        controls.owner(port),
        venue,
        describe(first.terms) if first.terms else "a request that names no open order",
        (states[-1].status if states else OrderStatus.REJECTED).value,
        states[-1].filled if states else 0,
        _moments(entries, port, controls, venue),
    )


def _moments(
    entries: list[_Entry], port: str, controls: SettingHistory, venue: str
) -> list[Moment]:
    rulebook = RULEBOOKS[venue]
    narrator = Narrator(rulebook)
    moments = []
    before: OrderEvent | None = None
    for event, breaker, obstacle in entries:
        passed = in_force = None
        if isinstance(event, OrderEvent):
            if event.event_type in (OrderEventType.ACCEPTED, OrderEventType.REPLACED):
                passed = controls.passed(port, event, before, rulebook)
            before = event
        else:
            event = controls.with_setting(event)
            if event.action is not RequestType.CANCEL:
                in_force = controls.in_force(port, event.gate_seq, rulebook)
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
