"""Describes a stream of events. It remembers each order and symbol so it can say what changed."""

from collections.abc import Callable, Iterable
from typing import Final

from exchange.model.enums import AuctionType, OrderEventType, OrderStatus, RequestType, Side
from exchange.model.events import (
    AuctionEvent,
    AuditNote,
    Event,
    ExposureAlert,
    KillSwitchChanged,
    OrderEvent,
    Reject,
    SettingChanged,
    SymbolEvent,
)
from exchange.model.prices import format_price
from exchange.rules.reason_codes import citation
from exchange.rules.rulebooks import Rulebook
from exchange.rules.trading_hours import to_eastern
from ports.story import causes
from ports.story.away_prices import AwayPrices, Obstacle
from ports.story.causes import Cause
from ports.story.orders import HeldBack, OrderDescriber, left, where_filled
from ports.story.wording import Line, printable, setting_words
from risk.directory import target_words

_AUCTIONS: Final = {
    AuctionType.OPEN: "opening",
    AuctionType.CLOSE: "closing",
    AuctionType.HALT: "halt",
}


class Narrator:
    """Turns events into lines of text. `name` maps a ClOrdID to the order's name in those lines.

    With `both_sides`, a trade is one line that names both orders. Without it, an order is mentioned
    only in the lines for its own events.
    """

    def __init__(
        self, rulebook: Rulebook, name: Callable[[str], str] = str, *, both_sides: bool = False
    ) -> None:
        self.use(rulebook)
        self._name = name
        self._both_sides = both_sides
        self._orders: dict[int, OrderEvent] = {}
        self._held_back: dict[int, Cause] = {}
        self._away = AwayPrices()
        self._symbols: dict[str, SymbolEvent] = {}
        self._first_side: OrderEvent | None = None

    def use(self, rulebook: Rulebook) -> None:
        self._rulebook = rulebook
        self._describer = OrderDescriber(rulebook)

    def describe_all(self, events: Iterable[Event]) -> list[Line]:
        return [line for event in events for line in self.describe(event)]

    def describe(self, event: Event, obstacle: Obstacle | None = None) -> list[Line]:
        """Describe one event. A caller that skips the away quotes must supply `obstacle`."""
        return [Line(printable(line.words), line.rule) for line in self._lines(event, obstacle)]

    def _lines(self, event: Event, obstacle: Obstacle | None) -> list[Line]:
        self._away.note(event)
        match event:
            case OrderEvent():
                return self._order(event, obstacle or self._away.obstacle(event, self._rulebook))
            case Reject():
                is_new = event.action in (RequestType.NEW, RequestType.QUOTE)
                name = self._name(event.client_id if is_new else event.original_id)
                return [self._describer.refusal(name, event)]
            case SymbolEvent():
                return self._symbol(event)
            case AuctionEvent() if not event.indicative:
                return [_auction(event)]
            case SettingChanged() | KillSwitchChanged() | AuditNote() | ExposureAlert():
                return _control(event)
        return []

    def _order(self, event: OrderEvent, obstacle: Obstacle) -> list[Line]:
        if event.event_type is OrderEventType.LIFTED or (
            event.event_type is OrderEventType.PLACED and not _has_place(event)
        ):
            return []  # the event before or after this one describes the change
        before = self._orders.pop(event.order_id, None)
        held = self._held_back_causes(event, before, obstacle)
        if event.leaves:
            self._orders[event.order_id] = event
        fill = event.fill
        if not (self._both_sides and fill and fill.contra_id):
            return [
                self._describer.describe(self._name(event.terms.client_id), event, before, held)
            ]
        first, self._first_side = self._first_side, None
        if first is None:
            self._first_side = event
            return []
        name, other = self._name(event.terms.client_id), self._name(first.terms.client_id)
        verb, connective = ("bought", "from") if event.terms.side is Side.BUY else ("sold", "to")
        trade = f"{name} {verb} {fill.size} {connective} {other} at {format_price(fill.price)}"
        words = f"{trade}{where_filled(fill)}; {left(name, event)}, {left(other, first)}"
        return [Line(words, self._describer.fill_rule(fill))]

    def _held_back_causes(
        self, event: OrderEvent, before: OrderEvent | None, obstacle: Obstacle
    ) -> HeldBack:
        """The cause is decided when the order gets its priority, because quotes may move later."""
        earlier = self._held_back.pop(event.order_id, Cause(""))
        stayed = before is not None and before.priority == event.priority and event.priority > 0
        cause = earlier if stayed else causes.of_status_reason(event, obstacle)
        if event.leaves and cause.words:
            self._held_back[event.order_id] = cause
        return HeldBack(cause, earlier)

    def _symbol(self, event: SymbolEvent) -> list[Line]:
        before = self._symbols.get(event.symbol)
        self._symbols[event.symbol] = event
        if before is None:
            before = SymbolEvent(event.symbol, event.time, event.day, event.phase, event.close)
        lines = []
        if event.halted != before.halted or event.resume_at != before.resume_at:
            until = f" until {_clock(event.resume_at)}" if event.resume_at else ""
            state = f"halted{until}" if event.halted else "trading again"
            lines.append(Line(f"{event.symbol}: {state}"))
        if breaker := _breaker(event, before):
            words = f"{event.symbol}: the short sale circuit breaker is {breaker}"
            lines.append(Line(words, citation(self._rulebook, "breaker")))
        if close := _close(event, before):
            lines.append(Line(f"{event.symbol}: {close}"))
        bands = (event.lower_band, event.upper_band)
        if event.upper_band and bands != (before.lower_band, before.upper_band):
            words = f"{event.symbol}: price bands {' to '.join(map(format_price, bands))}"
            lines.append(Line(words, citation(self._rulebook, "bands")))
        return lines


def _has_place(event: OrderEvent) -> bool:
    return event.priority > 0 and event.status is not OrderStatus.AWAY


def _clock(time: int) -> str:
    return f"{to_eastern(time):%H:%M:%S}"


def _breaker(event: SymbolEvent, before: SymbolEvent) -> str:
    if event.breaker_days <= before.breaker_days:
        return "off" if before.breaker_days and not event.breaker_days else ""
    state = "extended by a day" if before.breaker_days else "on"
    if 0 < event.last * 10 <= event.close * 9:
        sale, close = format_price(event.last), format_price(event.close)
        return f"{state}: the sale at {sale} is 10% or more below the close of {close}"
    return state


def _close(event: SymbolEvent, before: SymbolEvent) -> str:
    if event.official_close and event.official_close != before.official_close:
        price = format_price(event.official_close)
        return f"today's official close is {price}, and becomes the prior close at the roll"
    if event.close == before.close:
        return ""
    words = f"the prior close is now {format_price(event.close)}"
    if event.day.index == before.day.index:
        return words
    source = "the official close" if before.official_close else "the last sale in regular hours"
    return f"{words}, {source}"


def _auction(event: AuctionEvent) -> Line:
    subject = f"{event.symbol}: the {_AUCTIONS[event.auction]} auction"
    if not event.size:
        return Line(f"{subject} matched nothing")
    return Line(f"{subject} matched {event.size} at {format_price(event.price)}")


def _setting_change_words(event: SettingChanged) -> str:
    author, setting, where = event.author, event.setting, target_words(event.scope, event.name)
    value = "" if event.new is None else setting_words(setting, event.new)
    if event.restores_lasting:
        lasting = f"the lasting value, {value}, is back" if value else "it has no lasting value"
        return f"{author}'s {setting} for today on {where} ended, and {lasting}"
    change = f"set {setting} to {value}" if value else f"cleared its {setting}"
    return f"{author} {change} on {where}{', for today' * event.today}"


def _note_words(note: str) -> str:
    return f" (note: {printable(note)})" if note else ""


def _control(event: SettingChanged | KillSwitchChanged | AuditNote | ExposureAlert) -> list[Line]:
    match event:
        case SettingChanged():
            return [Line(_setting_change_words(event) + _note_words(event.note))]
        case KillSwitchChanged() if event.confirmed:
            return [Line(f"nothing of {event.firm}'s is open")]
        case KillSwitchChanged():
            verb, note = "set" if event.killed else "lifted", _note_words(event.note)
            return [Line(f"{event.author} {verb} its kill switch on {event.firm}{note}")]
        case AuditNote():
            refused = f"; refused: {event.refused}" if event.refused else ""
            return [Line(f"{event.author}: {event.what}{_note_words(event.note)}{refused}")]
    limit = f"{event.setting} of {format_price(event.limit)}"
    return [Line(f"{event.scope} {event.name} has reached {event.percent}% of its {limit}")]
