"""Small phrases that every part of a story shares."""

from typing import Final, NamedTuple

from exchange.model.enums import Route, Side, Slide, Tif
from exchange.model.events import SettingChanged
from exchange.model.order_terms import Handling, Terms
from exchange.model.prices import BAD_PRICE, NO_PRICE, format_price
from risk import settings

_MOST_NAMED: Final = 8  # of the entries of a list
SIDES: Final = {
    Side.BUY: "buy",
    Side.SELL: "sell",
    Side.SHORT: "sell short",
    Side.EXEMPT: "sell short exempt",
}
MARKINGS: Final = {Side.BUY: "buy", Side.SELL: "long", Side.SHORT: "short", Side.EXEMPT: "exempt"}
_TIFS: Final = {Tif.DAY: "", Tif.OPEN: "on open", Tif.CLOSE: "on close"}
_ROUTES: Final = {Route.ROUT: "", Route.BOOK_ONLY: "Book Only", Route.DIRECTED_ISO: "directed"}
_SLIDES: Final = {
    Slide.ONCE: "",
    Slide.MULTIPLE: "multiple sliding",
    Slide.LOCK_ONLY: "slides only from a lock",
    Slide.ADJUST: "Price Adjust",
    Slide.ADJUST_MULTIPLE: "multiple Price Adjust",
    Slide.CANCEL_BACK: "Cancel Back",
}


class Line(NamedTuple):
    words: str
    rule: str = ""

    def __str__(self) -> str:
        return f"{self.words} ({self.rule})" if self.rule else self.words


def printable(text: str) -> str:
    """Members choose their ids: spell out whatever a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def price(value: int) -> str:
    return {NO_PRICE: "market", BAD_PRICE: "an invalid price"}.get(value) or format_price(value)


def describe(terms: Terms) -> str:
    """`sell short 100 ACME at 5.00, hidden, IOC`."""
    pegged = terms.how.peg and terms.price == NO_PRICE
    at = "" if pegged else f" at {price(terms.price)}"
    notes = [
        f"{SIDES[terms.side]} {terms.size} {terms.symbol}{at}",
        terms.stop and f"stop {price(terms.stop)}",
        terms.floor and f"Max Floor {terms.floor}",
        _TIFS.get(terms.tif, terms.tif.upper()),
        *_instructions(terms.how),
    ]
    return ", ".join(note for note in notes if note)


def _routing(how: Handling) -> str:
    route = _ROUTES.get(how.route, how.route.value)
    return f"{route or 'routed'} to {how.venue}" if how.venue else route


def _instructions(how: Handling) -> list[str]:
    return [
        "hidden" if how.hidden else "",
        "Post Only" if how.post_only else "",
        "ISO" if how.iso else "",
        _routing(how),
        _SLIDES[how.slide],
        f"{how.peg} peg" if how.peg else "",
        f"offset {format_price(how.peg_offset)}" if how.peg_offset else "",
        f"at least {how.min_size}" if how.min_size else "",
        f"display range {how.display_range}" if how.display_range else "",
        f"match trade prevention: {how.prevent}" if how.prevent else "",
    ]


def changes(old: Terms, new: Terms) -> str:
    """`size 300 -> 200, long -> short`."""
    notes = [
        old.size != new.size and f"size {old.size} -> {new.size}",
        old.price != new.price and f"limit {price(old.price)} -> {price(new.price)}",
        old.side != new.side and f"{MARKINGS[old.side]} -> {MARKINGS[new.side]}",
        old.stop != new.stop and f"stop {price(old.stop)} -> {price(new.stop)}",
        old.floor != new.floor and f"Max Floor {old.floor} -> {new.floor}",
    ]
    return ", ".join(note for note in notes if note)


def change_words(change: SettingChanged) -> str:
    """The new value. An old entry of the audit trail may have only the head of a long list."""
    if change.cut_from is not None and change.cut_from[1] > _MOST_NAMED:
        return f"a list of {change.cut_from[1]}"
    return "" if change.new is None else setting_words(change.setting, change.new)


def setting_words(setting: str, value: int | str | list[str]) -> str:
    shown = settings.show(setting, value)
    if not isinstance(shown, list):
        return str(shown)
    return ",".join(shown) if 0 < len(shown) <= _MOST_NAMED else f"a list of {len(shown)}"
