"""Finds the first thing in a message that calls for a session-level Reject."""

from collections import deque
from typing import Final

from ports.fix import bounds, dictionary, tags
from ports.fix.dictionary import HEADER, TRAILER, Layout
from ports.fix.message import Field, Message, Section, SessionReject, parse_time, split

INVALID_TAG: Final = SessionReject("Invalid tag number", 0)
MISSING: Final = SessionReject("Required tag missing", 1)
NOT_FOR_THIS_TYPE: Final = SessionReject("Tag not defined for this message type", 2)
EMPTY: Final = SessionReject("Tag specified without a value", 4)
OUT_OF_RANGE: Final = SessionReject("Value is incorrect (out of range) for this tag", 5)
BAD_FORMAT: Final = SessionReject("Incorrect data format for value", 6)
WRONG_COMP_ID: Final = SessionReject("CompID problem", 9)
WRONG_TIME: Final = SessionReject("SendingTime accuracy problem", 10)
INVALID_TYPE: Final = SessionReject("Invalid MsgType", 11)
REPEATED: Final = SessionReject("Tag appears more than once")
MISPLACED: Final = SessionReject("Tag specified out of required order")
WRONG_COUNT: Final = SessionReject("Incorrect NumInGroup count for repeating group")

# The two ways in which a cancel can name its order.
_BY_CLIENT_ID: Final = Layout((tags.ORIG_CL_ORD_ID, tags.CL_ORD_ID))
_BY_ORDER_ID: Final = Layout((tags.ORDER_ID, tags.CL_ORD_ID))


class _SessionRejectError(Exception):
    def __init__(self, session_reject: SessionReject, tag: int | None = None) -> None:
        self.session_reject = session_reject._replace(tag=tag)


def parse(frame: bytes, ignore_unknown_tags: bool = False) -> Message | None:
    """Parse a frame, and set `session_reject` if it is invalid. Return None if it is garbled."""
    message = split(frame)
    if message is not None:
        if ignore_unknown_tags:
            # An unknown group's count and members are all unknown tags. No tag is below 1.
            message.pairs = [f for f in message.pairs if f[0] in dictionary.KNOWN or f[0] < 1]
        try:
            _check(message)
        except _SessionRejectError as error:
            message.session_reject = error.session_reject
        bounds.cut_fields(message)
        message.msg_type = bounds.cut(message.msg_type)
    return message


def _check(message: Message) -> None:
    rest = deque(message.pairs)
    header = _take(rest, HEADER)
    msg_type = message.msg_type
    # U: private types.
    if msg_type not in dictionary.MESSAGE_TYPES and not msg_type.startswith("U"):
        raise _SessionRejectError(INVALID_TYPE)
    layout = dictionary.BODIES.get(msg_type)
    body = _take(rest, layout) if layout else _take_unchecked(rest)
    _check_trailer(rest, layout)
    _check_required(header, HEADER)
    # FIX engines differ on whether a gap fill has an OrigSendingTime, so none is required.
    resent = header.flag(tags.POSS_DUP_FLAG) and msg_type != tags.SEQUENCE_RESET
    if resent and tags.ORIG_SENDING_TIME not in header.fields:
        raise _SessionRejectError(MISSING, tags.ORIG_SENDING_TIME)
    if layout:
        _check_required(body, layout)
    if msg_type == tags.CANCEL_REQUEST and not message.is_purge():
        _check_required(body, _BY_ORDER_ID if tags.ORDER_ID in body.fields else _BY_CLIENT_ID)
    if msg_type == tags.TEST_REQUEST and (text := bounds.too_long(body, tags.TEST_REQ_ID)):
        raise _SessionRejectError(OUT_OF_RANGE._replace(text=text), tags.TEST_REQ_ID)
    message.groups = body.groups
    message.fields = header.fields | body.fields


def _take(rest: deque[Field], layout: Layout, is_entry: bool = False) -> Section:
    """Take fields for as long as they belong to this header, body or entry of a group."""
    section = Section()
    while rest and rest[0][0] in layout.allowed:
        tag, value = rest[0]
        if tag in section.fields:
            if is_entry and tag == layout.delimiter:
                break
            raise _SessionRejectError(REPEATED, tag)
        rest.popleft()
        _check_value(tag, value)
        section.fields[tag] = value
        if tag in layout.groups:
            section.groups[tag] = _take_group(rest, layout.groups[tag], tag, int(value))
    return section


def _take_group(rest: deque[Field], layout: Layout, tag: int, count: int) -> list[Section]:
    entries = []
    while rest[0][0] == layout.delimiter:
        entries.append(_take(rest, layout, is_entry=True))
        _check_required(entries[-1], layout)
    if len(entries) != count:
        raise _SessionRejectError(WRONG_COUNT, tag)
    return entries


def _take_unchecked(rest: deque[Field]) -> Section:
    """Take the body of an unsupported message type, which the application rejects as a whole."""
    section = Section()
    while rest[0][0] not in TRAILER and rest[0][0] not in HEADER.allowed:
        section.fields.setdefault(*rest.popleft())
    return section


def _check_trailer(rest: deque[Field], body: Layout | None) -> None:
    for place, (tag, value) in enumerate(rest, start=1):
        if tag == tags.CHECK_SUM and place < len(rest):
            raise _SessionRejectError(REPEATED, tag)
        if tag in TRAILER:
            _check_value(tag, value)
        elif tag not in dictionary.DEFINED:
            raise _SessionRejectError(INVALID_TAG, tag)
        elif tag in HEADER.allowed or body is None or tag in body.allowed:
            raise _SessionRejectError(MISPLACED, tag)
        else:
            raise _SessionRejectError(NOT_FOR_THIS_TYPE, tag)


def _check_required(section: Section, layout: Layout) -> None:
    for tag in layout.required:
        if tag not in section.fields:
            raise _SessionRejectError(MISSING, tag)


def _check_value(tag: int, value: str) -> None:
    if not value:
        raise _SessionRejectError(EMPTY, tag)
    form = dictionary.FORMATS.get(tag)
    if form and not form.fullmatch(value):
        raise _SessionRejectError(BAD_FORMAT, tag)
    if tag in dictionary.TIMESTAMPS and parse_time(value) < 0:
        raise _SessionRejectError(BAD_FORMAT, tag)
    values = dictionary.VALUES.get(tag)
    if values and not values.issuperset(value.split(" ") if tag == tags.EXEC_INST else (value,)):
        raise _SessionRejectError(OUT_OF_RANGE, tag)
