"""Session-level rejects, the checks on a Logon, and the errors that end a session."""

from typing import Final, NamedTuple

from exchange.runtime.clock import system_step
from ports.fix import bounds, routing, tags, validation
from ports.fix.framing import BEGIN_STRING
from ports.fix.message import Field, Message, SessionReject
from ports.fix.outbox import Outbox
from ports.fix.values import CLOCK_TOLERANCE, SECOND

RESET_NOT_AT_ONE: Final = "MsgSeqNum must be 1 on a Logon with ResetSeqNumFlag"
_UNSUPPORTED_TYPE: Final = 3
# The field that identifies a message of each type, which BusinessRejectRefID returns. FIX 4.2 names
# none for an ExecutionReport, whose own refusal is Don't Know Trade.
_TYPES_BY_ID_TAG: Final = {
    2: "7",
    11: "9DFGH",
    17: "Q",
    23: "6",
    66: "EKLMNm",
    70: "JP",
    117: "SZabi",
    131: "R",
    148: "B",
    162: "T",
    164: "C",
    262: "VWXY",
    320: "c",
    322: "d",
    324: "ef",
    335: "gh",
    390: "l",
    391: "k",
}
_ID_TAGS: Final = {kind: tag for tag, kinds in _TYPES_BY_ID_TAG.items() for kind in kinds}


class SessionError(NamedTuple):
    """An error that ends the session with a Logout. Any `session_reject` is sent first."""

    text: str
    session_reject: SessionReject | None = None


def clock_offset(sent: int, wall_ns: int) -> int:
    """Return the nanoseconds to add to the exchange's clock so that it agrees with a member's.

    The exchange's clock does not follow a step of the system clock. If the step was a correction,
    the member's SendingTime (`sent`) agrees with the system clock, and the offset is the step.
    Otherwise the offset is 0.
    """
    step = system_step()
    return step if abs(step) > SECOND and abs(sent - wall_ns - step) < abs(sent - wall_ns) else 0


def find_session_error(
    message: Message, member: str, comp_id: str, wall_ns: int
) -> SessionError | None:
    if message.get(tags.BEGIN_STRING) != BEGIN_STRING:
        return SessionError("Incorrect BeginString")
    if message.seq_num < 0:
        return SessionError("MsgSeqNum is missing or is not a number")
    # An absent or malformed field does not end the session: `validation` rejects the message.
    sender, target = message.get(tags.SENDER_COMP_ID), message.get(tags.TARGET_COMP_ID)
    if sender not in ("", member) or target not in ("", comp_id):
        return SessionError(f"this session is from {member} to {comp_id}", validation.WRONG_COMP_ID)
    sent = message.time(tags.SENDING_TIME)
    if sent > 0 and abs(sent - wall_ns - clock_offset(sent, wall_ns)) > CLOCK_TOLERANCE:
        return SessionError("SendingTime is more than two minutes off", validation.WRONG_TIME)
    if message.flag(tags.POSS_DUP_FLAG) and 0 < sent < message.time(tags.ORIG_SENDING_TIME):
        return SessionError("OrigSendingTime is later than SendingTime", validation.WRONG_TIME)
    return None


def logon_problem(message: Message) -> str:
    """Return why a message that has no `SessionError` is not a valid Logon, or "" if it is."""
    if message.msg_type != tags.LOGON:
        return "the first message is not a Logon"
    if message.session_reject is not None:
        return f"{message.session_reject.text} ({message.session_reject.tag})"
    if message.integer(tags.ENCRYPT_METHOD) != 0:
        return "EncryptMethod must be 0"
    if message.integer(tags.HEART_BT_INT) < 0:
        return "HeartBtInt must not be negative"
    if text := bounds.too_long(message, tags.SENDER_SUB_ID, tags.TARGET_SUB_ID):
        return text
    if message.flag(tags.RESET_SEQ_NUM_FLAG) and message.seq_num > 1:
        return RESET_NOT_AT_ONE
    return "" if message.seq_num > 0 else "MsgSeqNum must be at least 1"


def sub_ids(logon: Message) -> list[Field]:
    """Return the outbound SubID fields: the Logon's, with sender and target swapped."""
    swaps = {tags.TARGET_SUB_ID: tags.SENDER_SUB_ID, tags.SENDER_SUB_ID: tags.TARGET_SUB_ID}
    return [(ours, logon.get(theirs)) for theirs, ours in swaps.items() if logon.get(theirs)]


def stale_before(logon: Message, day_began_ns: int, wall_ns: int) -> int:
    """Return the time, on the member's clock, before which a request is from an earlier day.

    The Logon shows how far the member's clock is from the exchange's. The Logon's time in transit
    can only make the result earlier, and so does rounding down to a whole second, which is all that
    some members' times have. So no request that was first sent today is stale.
    """
    if not day_began_ns:
        return 0
    return (day_began_ns + logon.time(tags.SENDING_TIME) - wall_ns) // SECOND * SECOND


def reject(outbox: Outbox, message: Message, session_reject: SessionReject, wall_ns: int) -> None:
    fields = {
        tags.REF_SEQ_NUM: message.seq_num,
        tags.TEXT: session_reject.text,
        tags.REF_TAG_ID: session_reject.tag,
        tags.REF_MSG_TYPE: message.msg_type or None,
        tags.SESSION_REJECT_REASON: session_reject.reason,
    }
    stated = [(tag, str(value)) for tag, value in fields.items() if value is not None]
    outbox.send(tags.REJECT, routing.reversed_fields(message) + stated, wall_ns)


def business_reject(outbox: Outbox, message: Message, text: str, wall_ns: int) -> None:
    fields = [
        (tags.REF_SEQ_NUM, str(message.seq_num)),
        (tags.TEXT, text),
        (tags.REF_MSG_TYPE, message.msg_type),
        (tags.BUSINESS_REJECT_REASON, str(_UNSUPPORTED_TYPE)),
    ]
    if message.msg_type in _ID_TAGS and (its_id := message.get(_ID_TAGS[message.msg_type])):
        fields.append((tags.BUSINESS_REJECT_REF_ID, its_id))
    outbox.send(tags.BUSINESS_REJECT, routing.reversed_fields(message) + fields, wall_ns)
