"""The bound on a field's length, so that nothing that we keep, echo or log grows with a message.

A longer value is cut as soon as its message is parsed, and ends in a mark that leaves it past the
bound. So it equals no valid id, and reads as no number, symbol or instruction. A request is refused
if such a value is one that would be acted on or sent back, and the refusal has only the cut text.
"""

from typing import Final

from ports.fix import tags
from ports.fix.message import Section

LONGEST_VALUE: Final = 64
_CUT_MARK: Final = "..."
# A password is only compared, and must be whole for that. Tag 96, RawData, may carry one.
_NEVER_CUT: Final = (tags.PASSWORD, 96)

# Text that is sent back as it came, and that no later check would refuse.
_RETURNED: Final = {
    tags.CL_ORD_ID: "ClOrdID",
    tags.TEST_REQ_ID: "TestReqID",
    tags.SENDER_SUB_ID: "SenderSubID",
    tags.TARGET_SUB_ID: "TargetSubID",
    tags.QUOTE_ID: "QuoteID",
    tags.QUOTE_SET_ID: "QuoteSetID",
    tags.QUOTE_ENTRY_ID: "QuoteEntryID",
    tags.UNDERLYING_SYMBOL: "UnderlyingSymbol",
}


def cut(value: str) -> str:
    return value if len(value) <= LONGEST_VALUE else value[:LONGEST_VALUE] + _CUT_MARK


def cut_fields(section: Section) -> None:
    for tag, value in section.fields.items():
        if len(value) > LONGEST_VALUE and tag not in _NEVER_CUT:
            section.fields[tag] = cut(value)
    for entries in section.groups.values():
        for entry in entries:
            cut_fields(entry)


def too_long(section: Section, *returned: int) -> str:
    """Words for the first of these fields that is past the bound, or "" if none is."""
    for tag in returned:
        if len(section.get(tag)) > LONGEST_VALUE:
            return f"{_RETURNED[tag]} of more than {LONGEST_VALUE} characters"
    return ""
