"""The FIX messages that Gatebook sends: their fields, and the values of their coded fields.

`ports.fix.dictionary` has the messages that it takes. The tests check every message that they
receive against these tables, so a new field or code must be added here.
"""

from typing import Final

from ports.fix import tags
from ports.fix.dictionary import Layout


def _tags(text: str) -> tuple[int, ...]:
    return tuple(map(int, text.split()))


HEADER: Final = Layout(_tags("8 9 35 34 49 52 56"), _tags("43 50 57 115 116 122 128 129 144 145"))

_QUOTE_ENTRY: Final = Layout((299, 55), (368,))
_QUOTE_SET: Final = Layout((302, 311, 304, 295), (), {295: _QUOTE_ENTRY})

BODIES: Final = {
    tags.HEARTBEAT: Layout((), (112,)),
    tags.TEST_REQUEST: Layout((112,)),
    tags.RESEND_REQUEST: Layout((7, 16)),
    tags.REJECT: Layout((45,), (58, 371, 372, 373)),
    tags.SEQUENCE_RESET: Layout((36,), (123,)),
    tags.LOGOUT: Layout((), (58,)),
    tags.LOGON: Layout((98, 108), (141,)),
    tags.EXECUTION_REPORT: Layout(
        _tags("37 17 20 150 39 55 54 151 14 6"),
        _tags("1 11 31 32 38 40 41 44 58 60 99 103 198 211 378 7695 7696 9688 9690 9730"),
        {382: Layout((375,))},
    ),
    tags.CANCEL_REJECT: Layout(_tags("37 11 41 39 434"), _tags("58 60 102 7695 9688")),
    tags.QUOTE_ACKNOWLEDGEMENT: Layout((117, 297), (58, 300), {296: _QUOTE_SET}),
    tags.BUSINESS_REJECT: Layout((372, 380), (45, 58, 379)),
}


def _codes(text: str) -> dict[str, str]:
    return dict(cell.split("=") for cell in text.split())


_STATUSES: Final = _codes("""
    0=new 1=partially-filled 2=filled 4=canceled 5=replaced 6=pending-cancel 8=rejected
    E=pending-replace
""")
_QUOTE_REJECT_REASONS: Final = _codes("""
    1=unknown-symbol 2=exchange-closed 3=exceeds-limit 4=too-late 5=unknown-quote 6=duplicate-quote
    8=invalid-price 9=not-authorized
""")

# By tag: each code that is sent, with its meaning.
CODES: Final = {
    20: _codes("0=new 3=status"),
    39: _STATUSES,
    40: _codes("1=market 2=limit 3=stop 4=stop-limit P=pegged"),
    # A reject returns whichever of FIX's sides the order had.
    54: _codes("""
        1=buy 2=sell 3=buy-minus 4=sell-plus 5=sell-short 6=sell-short-exempt 7=undisclosed 8=cross
        9=cross-short
    """),
    98: _codes("0=none"),
    102: _codes("0=too-late 1=unknown-order 2=exchange-option"),
    103: _codes("""
        0=exchange-option 1=unknown-symbol 2=exchange-closed 3=exceeds-limit 4=too-late
        5=unknown-order 6=duplicate-order 8=stale-order
    """),
    150: _STATUSES | _codes("D=restated M=mass-cancel-complete"),
    297: _codes("0=accepted 5=rejected"),
    300: _QUOTE_REJECT_REASONS,
    368: _QUOTE_REJECT_REASONS,
    373: _codes("""
        0=invalid-tag-number 1=required-tag-missing 2=tag-not-defined-for-message-type
        4=tag-without-value 5=value-out-of-range 6=incorrect-data-format 9=comp-id-problem
        10=sending-time-accuracy 11=invalid-msg-type
    """),
    378: _codes("3=repriced 4=reserve-refilled 5=size-reduced"),
    380: _codes("3=unsupported-message-type"),
    434: _codes("1=cancel-request 2=replace-request"),
    9730: _codes("A=added R=removed X=routed C=auction"),
}
