"""The FIX 4.2 data dictionary, with Cboe's additions, for the messages that members send."""

import re
from dataclasses import dataclass, field
from typing import Final

from ports.fix import tags


@dataclass(frozen=True)
class Layout:
    """The fields of a message or of a repeating group's entry. An entry starts with `delimiter`."""

    required: tuple[int, ...] = ()
    optional: tuple[int, ...] = ()
    groups: dict[int, "Layout"] = field(default_factory=dict)  # by the tag of the count
    allowed: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.allowed.update(self.required, self.optional, self.groups)

    @property
    def delimiter(self) -> int:
        return (self.required or self.optional)[0]


def _tags(text: str) -> tuple[int, ...]:
    return tuple(map(int, text.split()))


# Unsupported fields that would change an order's handling. Each has its name, and the values that
# are accepted because they request nothing. "0" stands for zero however it is written.
NOT_OFFERED: Final[dict[int, tuple[str, tuple[str, ...]]]] = {
    15: ("Currency", ("USD",)),
    62: ("ValidUntilTime", ()),
    63: ("SettlmntTyp", ("0",)),
    64: ("FutSettDate", ()),
    78: ("NoAllocs", ("0",)),
    81: ("ProcessCode", ("0",)),
    121: ("ForexReq", ("N",)),
    152: ("CashOrderQty", ("0",)),
    167: ("SecurityType", ("CS", "PS", "WAR", "OPT")),
    168: ("EffectiveTime", ()),
    192: ("OrderQty2", ("0",)),
    193: ("FutSettDate2", ()),
    206: ("OptAttribute", ()),
    210: ("MaxShow", ()),
    336: ("TradingSessionID", ()),
    367: ("QuoteSetValidUntilTime", ()),
    386: ("NoTradingSessions", ("0",)),
    388: ("DiscretionInst", ("0",)),
    389: ("DiscretionOffset", ("0",)),
    432: ("ExpireDate", ()),
    1462: ("TargetPartyID", ()),
    6253: ("DrillThruProtection", ("0",)),
    7693: ("MassCancel", ()),
    7697: ("MassCancelLockout", ("0",)),
    9350: ("RouteDeliveryMethod", ("RTI",)),
    9355: ("CrossTradeFlag", ("0",)),
    9370: ("AuctionId", ("0",)),
    9416: ("ExtExecInst", ("N",)),
    9618: ("MaxRemovePct", ("0",)),
    9622: ("DiscretionAmount", ("0",)),
    9732: ("AttributedQuote", ("N",)),
    22017: ("SessionEligibility", ("R",)),
    25025: ("StepUpAmount", ("0",)),
}

HEADER: Final = Layout(
    _tags("8 9 35 34 49 52 56"),
    _tags("43 50 57 90 91 97 115 116 122 128 129 142 143 144 145 212 213 347 369 370"),
)
TRAILER: Final = frozenset(_tags("93 89 10"))

_TEXT: Final = _tags("58 354 355")
_INSTRUMENT: Final = _tags("65 48 22 167 200 205 201 202 206 231 223 207 106 348 349 107 350 351")
_UNDERLYING: Final = _tags(
    "312 309 305 310 313 314 315 316 317 436 435 308 306 362 363 307 364 365"
)
_PARTIES: Final = _tags("1 76 109")
_MASS_CANCEL: Final = _tags("7693 7695 7697 7699 7700")
_CBOE: Final = _tags("5700 7692 7699 7928 7933 8020 9303 9324 9400 9479 9619 21097") + tuple(
    tag for tag in NOT_OFFERED if tag > 1000
)
_ORDER: Final = (
    _tags("12 13 15 18 21 38 44 47 59 63 64 77 99 100 110 111 114 120 121 126 152 168 192 193")
    + _tags("203 204 210 211 376 377 388 389 427 432 439 440")
    + (*_PARTIES, *_INSTRUMENT, *_TEXT, *_CBOE)
)
_ORDER_GROUPS: Final = {78: Layout((79,), (80,)), 386: Layout((336,))}
_QUOTE_ENTRY: Final = Layout(
    (299,), _tags("55 132 133 134 135 62 188 189 190 191 60 336 64 40 192 193 15") + _INSTRUMENT
)
_QUOTE_SET: Final = Layout((302, 311, 304, 295), (367, *_UNDERLYING), {295: _QUOTE_ENTRY})

BODIES: Final = {
    tags.HEARTBEAT: Layout((), (112,)),
    tags.TEST_REQUEST: Layout((112,)),
    tags.RESEND_REQUEST: Layout((7, 16)),
    tags.REJECT: Layout((45,), (371, 372, 373, *_TEXT)),
    tags.SEQUENCE_RESET: Layout((36,), (123,)),
    tags.LOGOUT: Layout((), _TEXT),
    tags.LOGON: Layout((98, 108), _tags("95 96 141 383 553 554"), {384: Layout((372,), (385,))}),
    tags.NEW_ORDER: Layout(_tags("11 55 54 60 40"), (23, 81, 117, 140, *_ORDER), _ORDER_GROUPS),
    # Unless it is a purge, a cancel needs ClOrdID, and OrigClOrdID or OrderID: see `validation`.
    tags.CANCEL_REQUEST: Layout(
        (),
        _tags("11 41 37 55 54 60 38 66 152 376 377 439 440 7933")
        + _PARTIES
        + _INSTRUMENT
        + _TEXT
        + _MASS_CANCEL,
        {7698: Layout((7699,))},
    ),
    tags.REPLACE_REQUEST: Layout(_tags("41 11 60"), (55, 54, 40, 37, 66, *_ORDER), _ORDER_GROUPS),
    tags.STATUS_REQUEST: Layout((11, 55, 54), (37, *_PARTIES, *_INSTRUMENT)),
    tags.MASS_QUOTE: Layout(
        (117, 296), _tags("131 301 293 294 1 47 77 7928 9303 9479"), {296: _QUOTE_SET}
    ),
}

MESSAGE_TYPES: Final = frozenset("0123456789ABCDEFGHJKLMNPQRSTVWXYZabcdefghijklm")

_UNASSIGNED: Final = {101, *range(220, 262)} - {223, 231}
DEFINED: Final = (set(range(1, 447)) - _UNASSIGNED).union(*(b.allowed for b in BODIES.values()))


def _tags_in(layout: Layout) -> set[int]:
    return layout.allowed.union(*map(_tags_in, layout.groups.values()))


# The tags that have a meaning here. A port with `ignore_unknown_tags` passes over all others.
KNOWN: Final = TRAILER.union(NOT_OFFERED, *map(_tags_in, (HEADER, *BODIES.values())))

# A data field may hold any byte, so the field before it gives its length.
DATA_LENGTHS: Final = {89: 93, 91: 90, 96: 95, 213: 212, 446: 445} | {
    tag + 1: tag for tag in range(348, 365, 2)
}

TIMESTAMPS: Final = frozenset(_tags("52 60 62 122 126 168 367 370"))

_PATTERNS: Final = {
    r"-?[0-9]{1,18}": _tags("7 9 16 34 36 45 98 108 201 203 204 301 304 315 369 371 373 383 427"),
    r"[0-9]{1,9}": (*DATA_LENGTHS.values(), 78, 295, 296, 384, 386, 7698, 7699),
    r"-?([0-9]+(\.[0-9]*)?|\.[0-9]+)": (
        _tags("12 38 44 80 99 110 111 132 133 134 135 140 152 188 189 190 191 192 202 210 211")
        + _tags("223 231 293 294 316 389 435 436 8020")
    ),
    r"[YN]": _tags("43 97 114 121 123 141 377 9619"),
    r"[!-~]": _tags("13 21 40 47 54 59 63 77 81 206 317 385 388"),
    r"[0-9]{4}(0[1-9]|1[0-2])([0-3][0-9])?": (200, 313),
    r"0?[1-9]|[12][0-9]|3[01]": (205, 314),
    r"[0-9]{8}": (64, 193, 432),
}
FORMATS: Final = {tag: re.compile(form) for form, some in _PATTERNS.items() for tag in some}

_SECURITY_TYPES: Final = (
    "? BA CB CD CMO CORP CP CPP CS FHA FHL FN FOR FUT GN GOVT IET MF MIO MPO MPP MPT MUNI NONE "
    "OPT PS RP RVRP SL TD USTB WAR ZOO"
)
VALUES: Final = {
    13: set("123"),
    18: set("0123456789ABCDEFGILMNOPRSTUVW" + "Qacdefmors"),  # several may be given
    21: set("123"),
    22: set("123456789"),
    40: set("123456789ABCDEFGHIP"),
    47: set("ABCDEFHIJKLMNOPRSTUWXYZ"),
    54: set("123456789"),
    59: set("0123456" + "7ERTX"),
    63: set("0123456789"),
    77: set("CO" + "N"),
    81: set("0123456"),
    98: set("0123456"),
    167: set(_SECURITY_TYPES.split()),
    201: set("01"),
    203: set("01"),
    204: set("01"),
    301: set("012"),
    347: {"EUC-JP", "ISO-2022-JP", "Shift_JIS", "UTF-8"},
    385: set("RS"),
    388: set("012345"),
    427: set("012"),
}
