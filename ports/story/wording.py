"""Phrases for prices, order terms and settings, which the rest of this package shares."""

from typing import Final, NamedTuple

from exchange.model.enums import RoutingStrategy, Side, SlideMode, TimeInForce
from exchange.model.events import SettingChanged
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import BAD_PRICE, NO_PRICE, format_price
from risk import settings

_MAX_NAMED: Final = 8  # a longer list is described only by its length
SIDES: Final = {
    Side.BUY: "buy",
    Side.SELL: "sell",
    Side.SHORT: "sell short",
    Side.EXEMPT: "sell short exempt",
}
MARKINGS: Final = {Side.BUY: "buy", Side.SELL: "long", Side.SHORT: "short", Side.EXEMPT: "exempt"}
_TIFS: Final = {TimeInForce.DAY: "", TimeInForce.OPEN: "on open", TimeInForce.CLOSE: "on close"}
_ROUTES: Final = {
    RoutingStrategy.ROUT: "",
    RoutingStrategy.BOOK_ONLY: "Book Only",
    RoutingStrategy.DIRECTED_ISO: "directed",
}
_SLIDES: Final = {
    SlideMode.ONCE: "",
    SlideMode.MULTIPLE: "multiple sliding",
    SlideMode.LOCK_ONLY: "slides only from a lock",
    SlideMode.ADJUST: "Price Adjust",
    SlideMode.ADJUST_MULTIPLE: "multiple Price Adjust",
    SlideMode.CANCEL_BACK: "Cancel Back",
}


class Line(NamedTuple):
    words: str
    rule: str = ""

    def __str__(self) -> str:
        return f"{self.words} ({self.rule})" if self.rule else self.words


def printable(text: str) -> str:
    """Escape control characters, which a member could put in an id to drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def price(value: int) -> str:
    return {NO_PRICE: "market", BAD_PRICE: "an invalid price"}.get(value) or format_price(value)


def describe(terms: OrderTerms) -> str:
    """Describe an order, as in `sell short 100 ACME at 5.00, IOC, hidden`."""
    pegged = terms.instructions.peg and terms.price == NO_PRICE
    at = "" if pegged else f" at {price(terms.price)}"
    notes = [
        f"{SIDES[terms.side]} {terms.size} {terms.symbol}{at}",
        terms.stop and f"stop {price(terms.stop)}",
        terms.max_floor and f"Max Floor {terms.max_floor}",
        _TIFS.get(terms.tif, terms.tif.upper()),
        *_instructions(terms.instructions),
    ]
    return ", ".join(note for note in notes if note)


def _routing(instructions: OrderInstructions) -> str:
    route = _ROUTES.get(instructions.route, instructions.route.value)
    return f"{route or 'routed'} to {instructions.venue}" if instructions.venue else route


def _instructions(instructions: OrderInstructions) -> list[str]:
    return [
        "hidden" if instructions.hidden else "",
        "Post Only" if instructions.post_only else "",
        "ISO" if instructions.iso else "",
        _routing(instructions),
        _SLIDES[instructions.slide],
        f"{instructions.peg} peg" if instructions.peg else "",
        f"offset {format_price(instructions.peg_offset)}" if instructions.peg_offset else "",
        f"at least {instructions.min_size}" if instructions.min_size else "",
        f"display range {instructions.display_range}" if instructions.display_range else "",
        f"match trade prevention: {instructions.prevent}" if instructions.prevent else "",
    ]


def changes(old: OrderTerms, new: OrderTerms) -> str:
    """Describe a replace, as in `size 300 -> 200, long -> short`."""
    notes = [
        old.size != new.size and f"size {old.size} -> {new.size}",
        old.price != new.price and f"limit {price(old.price)} -> {price(new.price)}",
        old.side != new.side and f"{MARKINGS[old.side]} -> {MARKINGS[new.side]}",
        old.stop != new.stop and f"stop {price(old.stop)} -> {price(new.stop)}",
        old.max_floor != new.max_floor and f"Max Floor {old.max_floor} -> {new.max_floor}",
    ]
    return ", ".join(note for note in notes if note)


def change_words(change: SettingChanged) -> str:
    """Describe the new value. An old audit entry may hold only the start of a long list."""
    if change.cut_from is not None and change.cut_from[1] > _MAX_NAMED:
        return f"a list of {change.cut_from[1]}"
    return "" if change.new is None else setting_words(change.setting, change.new)


def setting_words(setting: str, value: int | str | list[str]) -> str:
    shown = settings.show(setting, value)
    if not isinstance(shown, list):
        return str(shown)
    return ",".join(shown) if 0 < len(shown) <= _MAX_NAMED else f"a list of {len(shown)}"
