"""Cboe's letters for an order's instructions, which FIX and BOE share, in both directions.

A value that is not offered, or that makes no sense beside another, raises `DialectError` with
the field's name. Nothing that would change an order's handling is ever dropped in silence.
"""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Final, NamedTuple, TypeVar

from exchange.model.enums import OrderType, Peg, Prevent, Route, Side, Slide, Tif
from exchange.model.events import Fill
from exchange.model.order_terms import PLAIN, Handling, Terms
from exchange.model.prices import NO_PRICE
from exchange.model.reasons import Reason
from exchange.model.symbols import AWAY_VENUES, canonical
from exchange.rules.rulebooks import Rulebook

_T = TypeVar("_T")


class DialectError(Exception):
    """A request that cannot be translated. The protocol makes a `Refusal` of it."""

    def __init__(self, detail: str, reason: Reason = Reason.UNSUPPORTED) -> None:
        super().__init__(detail)
        self.detail = detail
        self.reason = reason


class Instructions(NamedTuple):
    """An order's instructions as they are on the wire. Empty or zero: not stated."""

    capacity: str = ""
    exec_inst: str = ""
    routing_inst: str = ""
    rout_strategy: str = ""
    ex_destination: str = ""
    display_indicator: str = ""
    prevent_match: str = ""
    peg_difference: int = 0  # a price, signed
    min_qty: int = 0
    display_range: int = 0  # shares
    expire_time: int = 0  # nanoseconds
    account: str = ""
    echo: str = ""


MARKET, LIMIT, STOP, STOP_LIMIT, PEGGED = "1", "2", "3", "4", "P"
ORDER_TYPES: Final = {
    MARKET: OrderType.MARKET,
    LIMIT: OrderType.LIMIT,
    STOP: OrderType.STOP,
    STOP_LIMIT: OrderType.STOP_LIMIT,
    PEGGED: OrderType.PEGGED,
}
_LONGEST_SYMBOL: Final = 32  # as stated; it bounds the cache

SIDE_LETTERS: Final = {Side.BUY: "1", Side.SELL: "2", Side.SHORT: "5", Side.EXEMPT: "6"}
TIF_LETTERS: Final = {
    Tif.DAY: "0",
    Tif.OPEN: "2",
    Tif.IOC: "3",
    Tif.FOK: "4",
    Tif.GTX: "5",
    Tif.GTD: "6",
    Tif.CLOSE: "7",
    Tif.PRE: "E",
    Tif.RHO: "R",
    Tif.PTD: "T",
    Tif.PTX: "X",
}
_PEG_LETTERS: Final = {Peg.NONE: "", Peg.MIDPOINT: "M", Peg.PRIMARY: "R", Peg.MARKET: "P"}
_SLIDE_LETTERS: Final = {
    Slide.ONCE: "S",
    Slide.LOCK_ONLY: "L",
    Slide.MULTIPLE: "M",
    Slide.ADJUST: "P",
    Slide.ADJUST_MULTIPLE: "m",
    Slide.CANCEL_BACK: "R",
}
_PREVENT_LETTERS: Final = {
    Prevent.NONE: "",
    Prevent.NEWEST: "N",
    Prevent.OLDEST: "O",
    Prevent.BOTH: "B",
    Prevent.SMALLEST: "S",
    Prevent.DECREMENT: "D",
    Prevent.DECREMENT_LEAVES: "d",
}
_STRATEGY_NAMES: Final = {
    Route.ROUT: "ROUT",
    Route.RDOT: "RDOT",
    Route.ROOC: "ROOC",
    Route.DIRECTED_ISO: "DIRC",
}


def _by_letter(letters: Mapping[_T, str]) -> dict[str, _T]:
    return {letter: word for word, letter in letters.items()}


_SIDES: Final = _by_letter(SIDE_LETTERS)
_TIFS: Final = _by_letter(TIF_LETTERS) | {"": Tif.DAY}
_PEGS: Final = _by_letter(_PEG_LETTERS) | {"f": Peg.NONE, "a": Peg.NONE}
_PREVENTS: Final = _by_letter(_PREVENT_LETTERS)
_STRATEGIES: Final = _by_letter(_STRATEGY_NAMES) | {"": Route.ROUT}
_SLIDES: Final = _by_letter(_SLIDE_LETTERS) | {
    "": Slide.ONCE,
    "V": Slide.ONCE,
    "I": Slide.ONCE,
    "v": Slide.ONCE,
    "r": Slide.CANCEL_BACK,
}

# These two are indexed by whether the venue trades options.
_CAPACITIES: Final = (frozenset("APR"), frozenset("CMFUNBJL"))
_VENUE_LETTERS: Final = (
    {name: letter for name, (letter, _) in AWAY_VENUES.items()},
    {"ARCA": "A", "EMLD": "D", "ISE": "E", "MIAX": "F", "EDGX": "G", "C2": "H", "BOX": "K"}
    | {"NASDAQ": "N", "PEARL": "P", "BX": "S", "AMEX": "U", "CBOE": "W", "PHLX": "X"}
    | {"BZX": "Z", "GEMX": "g", "MRX": "m"},
)

# The fields of `Handling` that each instruction speaks of.
_SPEAKS_OF: Final = {
    "capacity": ("capacity",),
    "exec_inst": ("iso", "peg"),
    "routing_inst": ("route", "post_only"),
    "rout_strategy": ("route",),
    "ex_destination": ("venue",),
    "display_indicator": ("hidden", "slide"),
    "prevent_match": ("prevent", "prevent_level", "prevent_group"),
    "peg_difference": ("peg_offset",),
    "min_qty": ("min_size",),
    "display_range": ("display_range",),
    "expire_time": ("expire_at",),
    "account": ("account",),
}


def _look_up(table: Mapping[str, _T], name: str, letter: str) -> _T:
    if letter not in table:
        raise DialectError(f"{name} {letter}")
    return table[letter]


def side_of(letter: str, locate_reqd: str = "") -> Side:
    side = _look_up(_SIDES, "Side", letter)
    if locate_reqd not in ("", "N") and side in (Side.SHORT, Side.EXEMPT):
        raise DialectError(f"LocateReqd {locate_reqd}: the borrow must be affirmed")
    return side


def tif_of(letter: str, options: bool) -> Tif:
    # Cboe's equities books take GTC as Day. On options it outlives the day, which is not offered.
    if letter == "1" and not options:
        return Tif.DAY
    return _look_up(_TIFS, "TimeInForce", letter)


def check_order_type(letter: str, price: int, stop: int, peg: Peg) -> None:
    """OrdType must agree with the prices that are stated (not NO_PRICE) and with ExecInst."""
    letter = letter or LIMIT
    if letter not in ORDER_TYPES:
        raise DialectError(f"OrdType {letter}")
    if (letter == PEGGED) != (peg is not Peg.NONE):
        raise DialectError("OrdType P and ExecInst M, P or R go together")
    if letter != PEGGED:
        _check_stated("Price", letter, price, wanted=letter in (LIMIT, STOP_LIMIT))
    _check_stated("StopPx", letter, stop, wanted=letter in (STOP, STOP_LIMIT))


def _check_stated(name: str, order_type: str, price: int, wanted: bool) -> None:
    if wanted != (price != NO_PRICE):
        verb = "needs a" if wanted else "takes no"
        raise DialectError(f"OrdType {order_type} {verb} {name}", Reason.INVALID_PRICE)


def replace_price(order_type: str, price: int | None) -> int | None:
    """The limit that a replace asks for, given its OrdType ("" for none) and its Price."""
    if order_type and order_type not in ORDER_TYPES:
        raise DialectError(f"OrdType {order_type}")
    if order_type in (MARKET, STOP):
        if price:
            raise DialectError(f"OrdType {order_type} takes no Price", Reason.INVALID_PRICE)
        return NO_PRICE
    return price


def check_expiry(tif: Tif, expire_time: int) -> None:
    if (tif in (Tif.GTD, Tif.PTD)) != bool(expire_time):
        raise DialectError("ExpireTime and TimeInForce 6 or T go together")


def order_type_of(terms: Terms) -> str:
    if terms.how.peg is not Peg.NONE:
        return PEGGED
    if terms.stop:
        return STOP if terms.price == NO_PRICE else STOP_LIMIT
    return MARKET if terms.price == NO_PRICE else LIMIT


@lru_cache(maxsize=4096)
def handling_of(stated: Instructions, options: bool) -> Handling:
    """A new order's handling. Equal instructions share one instance."""
    how = _translate(stated, options)
    _check_together(stated, how)
    return PLAIN if how == PLAIN else how


def restated_handling(stated: Instructions, options: bool) -> tuple[Handling, tuple[str, ...]]:
    """For a replace, which may restate any part: `Amend.how` and `Amend.restated`."""
    names = (name for key, names in _SPEAKS_OF.items() if getattr(stated, key) for name in names)
    return _translate(stated, options), tuple(dict.fromkeys(names))


def _translate(stated: Instructions, options: bool) -> Handling:
    if stated.capacity and stated.capacity not in _CAPACITIES[options]:
        raise DialectError(f"Capacity {stated.capacity}")
    if stated.min_qty < 0 or stated.display_range < 0:
        name = "MinQty" if stated.min_qty < 0 else "DisplayRange"
        raise DialectError(name, Reason.INVALID_SIZE)
    peg = _look_up(_PEGS, "ExecInst", stated.exec_inst)
    display = stated.display_indicator
    mode, level, group = _prevention(stated.prevent_match)
    return Handling(
        capacity=stated.capacity,
        route=_route(stated, peg),
        venue=_venue(stated.ex_destination, options),
        iso=stated.exec_inst == "f",
        hidden=display in ("I", "r") or (peg is not Peg.NONE and display != "v"),
        post_only=stated.routing_inst.startswith("P"),
        slide=_look_up(_SLIDES, "DisplayIndicator", display),
        peg=peg,
        peg_offset=stated.peg_difference,
        min_size=stated.min_qty,
        display_range=stated.display_range,
        prevent=mode,
        prevent_level=level,
        prevent_group=group,
        expire_at=stated.expire_time,
        account=stated.account,
        echo=stated.echo,
    )


def _route(stated: Instructions, peg: Peg) -> Route:
    # A second letter L asks for displayed markets only, and there are no others here.
    routing = stated.routing_inst[:1]
    if routing not in ("", "R", "B", "P", "A") or stated.routing_inst[1:] not in ("", "L"):
        raise DialectError(f"RoutingInst {stated.routing_inst}")
    strategy = _look_up(_STRATEGIES, "RoutStrategy", stated.rout_strategy)
    if routing in ("B", "P"):
        return Route.BOOK_ONLY
    if routing == "A":
        return Route.POST
    if strategy is Route.ROUT and stated.exec_inst == "f":
        return Route.DIRECTED_ISO if stated.ex_destination else Route.BOOK_ONLY
    if strategy is Route.ROUT and peg is not Peg.NONE:
        return Route.BOOK_ONLY
    return strategy


def _venue(destination: str, options: bool) -> str:
    letters = _VENUE_LETTERS[options]
    if not destination or destination in letters:
        return destination
    return _look_up(_by_letter(letters), "ExDestination", destination)


def _prevention(text: str) -> tuple[Prevent, str, str]:
    mode, level, group = text[:1], text[1:2] or "F", text[2:]
    well_formed = len(group) <= 1 and (not group or (group.isascii() and group.isalnum()))
    if mode not in _PREVENTS or level not in "FMX" or not well_formed:
        raise DialectError(f"PreventMatch {text}")
    return _PREVENTS[mode], level, group


def _check_together(stated: Instructions, how: Handling) -> None:
    route, strategy = how.route, stated.rout_strategy
    pegged = how.peg is not Peg.NONE
    directed = route is Route.DIRECTED_ISO
    clashes = {
        f"RoutStrategy {strategy} with RoutingInst {stated.routing_inst}": (
            route in (Route.BOOK_ONLY, Route.POST) and strategy not in ("", "ROUT")
        ),
        "RoutStrategy DIRC without ExecInst f": directed and not how.iso,
        f"ExecInst {stated.exec_inst} on a routed order": (
            route is not Route.BOOK_ONLY and (pegged or (how.iso and not directed))
        ),
        "ExDestination and RoutingInst A or RoutStrategy DIRC go together": (
            bool(how.venue) != (directed or route is Route.POST)
        ),
        "ExecInst a without RoutStrategy ROOC": stated.exec_inst == "a" and route is not Route.ROOC,
        "DisplayIndicator v without ExecInst R": (
            stated.display_indicator == "v" and how.peg is not Peg.PRIMARY
        ),
        "PegDifference on an order that is not pegged": bool(how.peg_offset) and not pegged,
    }
    for detail, clash in clashes.items():
        if clash:
            raise DialectError(detail)


@lru_cache(maxsize=4096)
def instructions_of(how: Handling, options: bool) -> Instructions:
    """The letters that `handling_of` turns into `how`, defaults spelt out."""
    routing = {Route.BOOK_ONLY: "B", Route.POST: "A"}.get(how.route, "R")
    display = _SLIDE_LETTERS[how.slide]
    if how.peg is not Peg.NONE and not how.hidden:
        display = "v"
    elif how.hidden:
        display = "r" if how.slide is Slide.CANCEL_BACK else "I"
    prevent = _PREVENT_LETTERS[how.prevent]
    return Instructions(
        capacity=how.capacity,
        exec_inst="f" if how.iso else _PEG_LETTERS[how.peg],
        routing_inst="P" if how.post_only else routing,
        rout_strategy=_STRATEGY_NAMES.get(how.route, ""),
        ex_destination=_VENUE_LETTERS[options].get(how.venue, ""),
        display_indicator=display,
        prevent_match=prevent and prevent + how.prevent_level + how.prevent_group,
        peg_difference=how.peg_offset,
        min_qty=how.min_size,
        display_range=how.display_range,
        expire_time=how.expire_at,
        account=how.account,
        echo=how.echo,
    )


@lru_cache(maxsize=16384)
def symbol_of(root: str, suffix: str = "") -> str:
    if len(root) + len(suffix) > _LONGEST_SYMBOL:
        raise DialectError("too long", Reason.UNKNOWN_SYMBOL)
    return canonical(f"{root}.{suffix}" if suffix else root)


def series_of(root: str, maturity: str, strike: int, put_or_call: str) -> str:
    """An option's OSI symbol with no padding. `maturity` is YYYYMMDD and `strike` a price."""
    try:
        day = date(int(maturity[:4]), int(maturity[4:6]), int(maturity[6:]))
    except (ValueError, OverflowError):
        raise DialectError(f"maturity {maturity}", Reason.UNKNOWN_SYMBOL) from None
    thousandths, finer = divmod(strike, 10)
    if finer or not 0 < thousandths < 10**8:
        raise DialectError("StrikePrice", Reason.UNKNOWN_SYMBOL)
    if put_or_call not in ("0", "1") or day.year // 100 != 20:
        raise DialectError("a series needs a maturity and PutOrCall", Reason.UNKNOWN_SYMBOL)
    return f"{canonical(root)}{day:%y%m%d}{'PC'[int(put_or_call)]}{thousandths:08d}"


def contra_broker(fill: Fill, rulebook: Rulebook) -> str:
    if not fill.venue:
        return rulebook.contra_broker
    return AWAY_VENUES[fill.venue][1] if fill.venue in AWAY_VENUES else fill.venue
