"""The limit on a field's length, which bounds everything that is stored, echoed or logged.

A longer value is truncated as soon as its message is parsed, and gets a suffix that keeps it over
the limit. A truncated value therefore equals no valid id, and is not a valid number, symbol or
instruction. A request is rejected if such a value would be acted on or echoed, and the reject
carries only the truncated text.
"""

from typing import Final

from ports.fix import tags
from ports.fix.message import Section

MAX_VALUE_LENGTH: Final = 64
_CUT_MARK: Final = "..."
# A password is only compared, and must be whole for that. RawData may carry one.
_NEVER_CUT: Final = (tags.PASSWORD, tags.RAW_DATA)

# Fields that are echoed to the member unchanged, and whose length no later check limits.
_ECHOED: Final = {
    tags.CL_ORD_ID: "ClOrdID",
    tags.TEST_REQ_ID: "TestReqID",
    tags.SENDER_SUB_ID: "SenderSubID",
    tags.TARGET_SUB_ID: "TargetSubID",
    tags.QUOTE_ID: "QuoteID",
    tags.QUOTE_SET_ID: "QuoteSetID",
    tags.QUOTE_ENTRY_ID: "QuoteEntryID",
    tags.UNDERLYING_SYMBOL: "UnderlyingSymbol",
    tags.MASS_CANCEL_ID: "MassCancelID",
    115: "OnBehalfOfCompID",
    116: "OnBehalfOfSubID",
    144: "OnBehalfOfLocationID",
    128: "DeliverToCompID",
    129: "DeliverToSubID",
    145: "DeliverToLocationID",
}


def cut(value: str) -> str:
    return value if len(value) <= MAX_VALUE_LENGTH else value[:MAX_VALUE_LENGTH] + _CUT_MARK


def cut_fields(section: Section) -> None:
    for tag, value in section.fields.items():
        if len(value) > MAX_VALUE_LENGTH and tag not in _NEVER_CUT:
            section.fields[tag] = cut(value)
    for entries in section.groups.values():
        for entry in entries:
            cut_fields(entry)


def too_long(section: Section, *echoed: int) -> str:
    """Return the reject text for the first of these fields that is too long, or "" if none is."""
    for tag in echoed:
        if len(section.get(tag)) > MAX_VALUE_LENGTH:
            return f"{_ECHOED[tag]} of more than {MAX_VALUE_LENGTH} characters"
    return ""
