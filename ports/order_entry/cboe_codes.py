"""Translates an order's instructions to and from Cboe's codes, which FIX and BOE share.

A value that is unsupported, or that conflicts with another, raises `TranslationError` with the
field's name. An instruction that would change an order's handling is never silently ignored.
"""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Final, NamedTuple, TypeVar

from exchange.model.enums import (
    MatchPrevention,
    OrderType,
    PegType,
    RoutingStrategy,
    Side,
    SlideMode,
    TimeInForce,
)
from exchange.model.events import Fill
from exchange.model.order_terms import PLAIN_INSTRUCTIONS, OrderInstructions, OrderTerms
from exchange.model.prices import NO_PRICE
from exchange.model.reasons import Reason
from exchange.model.symbols import AWAY_VENUES, canonical
from exchange.rules.rulebooks import Rulebook

_T = TypeVar("_T")


class TranslationError(Exception):
    """A request that cannot be translated. The protocol makes a `Reject` of it."""

    def __init__(self, detail: str, reason: Reason = Reason.UNSUPPORTED) -> None:
        super().__init__(detail)
        self.detail = detail
        self.reason = reason


class WireInstructions(NamedTuple):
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
    risk_group: int = 0


MARKET, LIMIT, STOP, STOP_LIMIT, PEGGED = "1", "2", "3", "4", "P"
ORDER_TYPES: Final = {
    MARKET: OrderType.MARKET,
    LIMIT: OrderType.LIMIT,
    STOP: OrderType.STOP,
    STOP_LIMIT: OrderType.STOP_LIMIT,
    PEGGED: OrderType.PEGGED,
}
_MAX_SYMBOL_LENGTH: Final = 32  # before normalising; this bounds the cache

SIDE_LETTERS: Final = {Side.BUY: "1", Side.SELL: "2", Side.SHORT: "5", Side.EXEMPT: "6"}
TIF_LETTERS: Final = {
    TimeInForce.DAY: "0",
    TimeInForce.OPEN: "2",
    TimeInForce.IOC: "3",
    TimeInForce.FOK: "4",
    TimeInForce.GTX: "5",
    TimeInForce.GTD: "6",
    TimeInForce.CLOSE: "7",
    TimeInForce.PRE: "E",
    TimeInForce.RHO: "R",
    TimeInForce.PTD: "T",
    TimeInForce.PTX: "X",
}
_PEG_LETTERS: Final = {
    PegType.NONE: "",
    PegType.MIDPOINT: "M",
    PegType.PRIMARY: "R",
    PegType.MARKET: "P",
}
_SLIDE_LETTERS: Final = {
    SlideMode.ONCE: "S",
    SlideMode.LOCK_ONLY: "L",
    SlideMode.MULTIPLE: "M",
    SlideMode.ADJUST: "P",
    SlideMode.ADJUST_MULTIPLE: "m",
    SlideMode.CANCEL_BACK: "R",
}
_PREVENT_LETTERS: Final = {
    MatchPrevention.NONE: "",
    MatchPrevention.NEWEST: "N",
    MatchPrevention.OLDEST: "O",
    MatchPrevention.BOTH: "B",
    MatchPrevention.SMALLEST: "S",
    MatchPrevention.DECREMENT: "D",
    MatchPrevention.DECREMENT_LEAVES: "d",
}
_STRATEGY_NAMES: Final = {
    RoutingStrategy.ROUT: "ROUT",
    RoutingStrategy.RDOT: "RDOT",
    RoutingStrategy.ROOC: "ROOC",
    RoutingStrategy.DIRECTED_ISO: "DIRC",
}


def _by_letter(letters: Mapping[_T, str]) -> dict[str, _T]:
    return {letter: word for word, letter in letters.items()}


_SIDES: Final = _by_letter(SIDE_LETTERS)
_TIFS: Final = _by_letter(TIF_LETTERS) | {"": TimeInForce.DAY}
_PEGS: Final = _by_letter(_PEG_LETTERS) | {"f": PegType.NONE, "a": PegType.NONE}
_PREVENTS: Final = _by_letter(_PREVENT_LETTERS)
_STRATEGIES: Final = _by_letter(_STRATEGY_NAMES) | {"": RoutingStrategy.ROUT}
_SLIDES: Final = _by_letter(_SLIDE_LETTERS) | {
    "": SlideMode.ONCE,
    "V": SlideMode.ONCE,
    "I": SlideMode.ONCE,
    "v": SlideMode.ONCE,
    "r": SlideMode.CANCEL_BACK,
}

# These two are indexed by whether the venue trades options.
_CAPACITIES: Final = (frozenset("APR"), frozenset("CMFUNBJL"))
_VENUE_LETTERS: Final = (
    {name: letter for name, (letter, _) in AWAY_VENUES.items()},
    {"ARCA": "A", "EMLD": "D", "ISE": "E", "MIAX": "F", "EDGX": "G", "C2": "H", "BOX": "K"}
    | {"NASDAQ": "N", "PEARL": "P", "BX": "S", "AMEX": "U", "CBOE": "W", "PHLX": "X"}
    | {"BZX": "Z", "GEMX": "g", "MRX": "m"},
)

# The fields of `OrderInstructions` that each wire instruction sets.
_FIELDS_BY_INSTRUCTION: Final = {
    "capacity": ("capacity",),
    "exec_inst": ("iso", "peg"),
    "routing_inst": ("route", "post_only"),
    "rout_strategy": ("route",),
    "ex_destination": ("venue",),
    "display_indicator": ("hidden", "slide", "visible_peg"),
    "prevent_match": ("prevent", "prevent_level", "prevent_group"),
    "peg_difference": ("peg_offset",),
    "min_qty": ("min_size",),
    "display_range": ("display_range",),
    "expire_time": ("expire_at",),
    "account": ("account",),
    "risk_group": ("risk_group",),
}


def _look_up(table: Mapping[str, _T], name: str, letter: str) -> _T:
    if letter not in table:
        raise TranslationError(f"{name} {letter}")
    return table[letter]


def side_of(letter: str, locate_reqd: str = "") -> Side:
    side = _look_up(_SIDES, "Side", letter)
    if locate_reqd not in ("", "N") and side in (Side.SHORT, Side.EXEMPT):
        raise TranslationError(f"LocateReqd {locate_reqd}: the borrow must be affirmed")
    return side


def tif_of(letter: str, options: bool) -> TimeInForce:
    # Cboe's equities books take GTC as Day. On options it outlives the day, which is not offered.
    if letter == "1" and not options:
        return TimeInForce.DAY
    return _look_up(_TIFS, "TimeInForce", letter)


def check_order_type(letter: str, price: int, stop: int, peg: PegType) -> None:
    """OrdType must agree with the prices that are stated (not NO_PRICE) and with ExecInst."""
    letter = letter or LIMIT
    if letter not in ORDER_TYPES:
        raise TranslationError(f"OrdType {letter}")
    if (letter == PEGGED) != (peg is not PegType.NONE):
        raise TranslationError("OrdType P and ExecInst M, P or R go together")
    if letter != PEGGED:
        _check_stated("Price", letter, price, wanted=letter in (LIMIT, STOP_LIMIT))
    _check_stated("StopPx", letter, stop, wanted=letter in (STOP, STOP_LIMIT))


def _check_stated(name: str, order_type: str, price: int, wanted: bool) -> None:
    if wanted != (price != NO_PRICE):
        verb = "needs a" if wanted else "takes no"
        raise TranslationError(f"OrdType {order_type} {verb} {name}", Reason.INVALID_PRICE)


def replace_price(order_type: str, price: int | None) -> int | None:
    """The limit that a replace asks for, given its OrdType ("" for none) and its Price."""
    if order_type and order_type not in ORDER_TYPES:
        raise TranslationError(f"OrdType {order_type}")
    if order_type in (MARKET, STOP):
        if price:
            raise TranslationError(f"OrdType {order_type} takes no Price", Reason.INVALID_PRICE)
        return NO_PRICE
    return price


def check_expiry(tif: TimeInForce, expire_time: int) -> None:
    if (tif in (TimeInForce.GTD, TimeInForce.PTD)) != bool(expire_time):
        raise TranslationError("ExpireTime and TimeInForce 6 or T go together")


def order_type_of(terms: OrderTerms) -> str:
    if terms.instructions.peg is not PegType.NONE:
        return PEGGED
    if terms.stop:
        return STOP if terms.price == NO_PRICE else STOP_LIMIT
    return MARKET if terms.price == NO_PRICE else LIMIT


@lru_cache(maxsize=4096)
def from_wire(stated: WireInstructions, options: bool) -> OrderInstructions:
    """Translate and check a new order's instructions. Equal results share one instance."""
    instructions = _translate(stated, options)
    _check_conflicts(stated, instructions)
    return PLAIN_INSTRUCTIONS if instructions == PLAIN_INSTRUCTIONS else instructions


def restated_instructions(
    stated: WireInstructions, options: bool
) -> tuple[OrderInstructions, tuple[str, ...]]:
    """Translate a replace's instructions, and name the fields that the replace stated.

    The results are `ReplaceRequest.instructions` and `ReplaceRequest.restated`.
    """
    names = (
        name
        for key, names in _FIELDS_BY_INSTRUCTION.items()
        if getattr(stated, key)
        for name in names
    )
    return _translate(stated, options), tuple(dict.fromkeys(names))


def _translate(stated: WireInstructions, options: bool) -> OrderInstructions:
    if stated.capacity and stated.capacity not in _CAPACITIES[options]:
        raise TranslationError(f"Capacity {stated.capacity}")
    if stated.min_qty < 0 or stated.display_range < 0:
        name = "MinQty" if stated.min_qty < 0 else "DisplayRange"
        raise TranslationError(name, Reason.INVALID_SIZE)
    peg = _look_up(_PEGS, "ExecInst", stated.exec_inst)
    display = stated.display_indicator
    mode, level, group = _prevention(stated.prevent_match)
    return OrderInstructions(
        capacity=stated.capacity,
        route=_route(stated, peg),
        venue=_venue(stated.ex_destination, options),
        iso=stated.exec_inst == "f",
        hidden=display in ("I", "r") or (peg is not PegType.NONE and display != "v"),
        visible_peg=display == "v",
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
        risk_group=stated.risk_group,
    )


def _route(stated: WireInstructions, peg: PegType) -> RoutingStrategy:
    # A second letter L asks for displayed markets only, and there are no others here.
    routing = stated.routing_inst[:1]
    if routing not in ("", "R", "B", "P", "A") or stated.routing_inst[1:] not in ("", "L"):
        raise TranslationError(f"RoutingInst {stated.routing_inst}")
    strategy = _look_up(_STRATEGIES, "RoutStrategy", stated.rout_strategy)
    if routing in ("B", "P"):
        return RoutingStrategy.BOOK_ONLY
    if routing == "A":
        return RoutingStrategy.POST
    if strategy is RoutingStrategy.ROUT and stated.exec_inst == "f":
        return RoutingStrategy.DIRECTED_ISO if stated.ex_destination else RoutingStrategy.BOOK_ONLY
    if strategy is RoutingStrategy.ROUT and peg is not PegType.NONE:
        return RoutingStrategy.BOOK_ONLY
    return strategy


def _venue(destination: str, options: bool) -> str:
    letters = _VENUE_LETTERS[options]
    if not destination or destination in letters:
        return destination
    return _look_up(_by_letter(letters), "ExDestination", destination)


def _prevention(text: str) -> tuple[MatchPrevention, str, str]:
    mode, level, group = text[:1], text[1:2] or "F", text[2:]
    well_formed = len(group) <= 1 and (not group or (group.isascii() and group.isalnum()))
    if mode not in _PREVENTS or level not in "FMX" or not well_formed:
        raise TranslationError(f"PreventMatch {text}")
    return _PREVENTS[mode], level, group


def _check_conflicts(stated: WireInstructions, instructions: OrderInstructions) -> None:
    route, strategy = instructions.route, stated.rout_strategy
    pegged = instructions.peg is not PegType.NONE
    directed = route is RoutingStrategy.DIRECTED_ISO
    clashes = {
        f"RoutStrategy {strategy} with RoutingInst {stated.routing_inst}": (
            route in (RoutingStrategy.BOOK_ONLY, RoutingStrategy.POST)
            and strategy not in ("", "ROUT")
        ),
        "RoutStrategy DIRC without ExecInst f": directed and not instructions.iso,
        f"ExecInst {stated.exec_inst} on a routed order": (
            route is not RoutingStrategy.BOOK_ONLY
            and (pegged or (instructions.iso and not directed))
        ),
        "ExDestination and RoutingInst A or RoutStrategy DIRC go together": (
            bool(instructions.venue) != (directed or route is RoutingStrategy.POST)
        ),
        "ExecInst a without RoutStrategy ROOC": stated.exec_inst == "a"
        and route is not RoutingStrategy.ROOC,
        "DisplayIndicator v without ExecInst R": (
            stated.display_indicator == "v" and instructions.peg is not PegType.PRIMARY
        ),
        "PegDifference on an order that is not pegged": bool(instructions.peg_offset)
        and not pegged,
    }
    for detail, clash in clashes.items():
        if clash:
            raise TranslationError(detail)


@lru_cache(maxsize=4096)
def to_wire(instructions: OrderInstructions, options: bool) -> WireInstructions:
    """The letters that `from_wire` turns into `instructions`, defaults spelt out."""
    routing = {RoutingStrategy.BOOK_ONLY: "B", RoutingStrategy.POST: "A"}.get(
        instructions.route, "R"
    )
    display = _SLIDE_LETTERS[instructions.slide]
    if instructions.visible_peg:
        display = "v"
    elif instructions.hidden or instructions.peg is not PegType.NONE:
        display = "r" if instructions.slide is SlideMode.CANCEL_BACK else "I"
    prevent = _PREVENT_LETTERS[instructions.prevent]
    return WireInstructions(
        capacity=instructions.capacity,
        exec_inst="f" if instructions.iso else _PEG_LETTERS[instructions.peg],
        routing_inst="P" if instructions.post_only else routing,
        rout_strategy=_STRATEGY_NAMES.get(instructions.route, ""),
        ex_destination=_VENUE_LETTERS[options].get(instructions.venue, ""),
        display_indicator=display,
        prevent_match=prevent and prevent + instructions.prevent_level + instructions.prevent_group,
        peg_difference=instructions.peg_offset,
        min_qty=instructions.min_size,
        display_range=instructions.display_range,
        expire_time=instructions.expire_at,
        account=instructions.account,
        echo=instructions.echo,
        risk_group=instructions.risk_group,
    )


@lru_cache(maxsize=16384)
def symbol_of(root: str, suffix: str = "") -> str:
    if len(root) + len(suffix) > _MAX_SYMBOL_LENGTH:
        raise TranslationError("too long", Reason.UNKNOWN_SYMBOL)
    return canonical(f"{root}.{suffix}" if suffix else root)


def series_of(root: str, maturity: str, strike: int, put_or_call: str) -> str:
    """An option's OSI symbol with no padding. `maturity` is YYYYMMDD and `strike` a price."""
    try:
        day = date(int(maturity[:4]), int(maturity[4:6]), int(maturity[6:]))
    except (ValueError, OverflowError):
        raise TranslationError(f"maturity {maturity}", Reason.UNKNOWN_SYMBOL) from None
    thousandths, finer = divmod(strike, 10)
    if finer or not 0 < thousandths < 10**8:
        raise TranslationError("StrikePrice", Reason.UNKNOWN_SYMBOL)
    if put_or_call not in ("0", "1") or day.year // 100 != 20:
        raise TranslationError("a series needs a maturity and PutOrCall", Reason.UNKNOWN_SYMBOL)
    return f"{canonical(root)}{day:%y%m%d}{'PC'[int(put_or_call)]}{thousandths:08d}"


def contra_broker(fill: Fill, rulebook: Rulebook) -> str:
    if not fill.venue:
        return rulebook.contra_broker
    return AWAY_VENUES[fill.venue][1] if fill.venue in AWAY_VENUES else fill.venue
