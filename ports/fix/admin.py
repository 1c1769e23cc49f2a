"""The rejects of the session layer, and the faults that end a session."""

from typing import Final, NamedTuple

from exchange.runtime.clock import system_step
from ports.fix import bounds, tags, validation
from ports.fix.framing import BEGIN_STRING
from ports.fix.message import Field, Message, SessionReject
from ports.fix.outbox import Outbox
from ports.fix.values import CLOCK_TOLERANCE, SECOND

# A reply goes back the way its message came: OnBehalfOf fields become DeliverTo, and the reverse.
_WAY_BACK: Final = {115: 128, 116: 129, 144: 145, 128: 115, 129: 116, 145: 144}
_UNSUPPORTED_TYPE: Final = 3


class SessionError(NamedTuple):
    """Ends the session with a Logout, after a Reject if there is a flaw to name."""

    text: str
    session_reject: SessionReject | None = None


def clock_offset(sent: int, wall_ns: int) -> int:
    """What to add to our steady time to agree with a member: nothing, or the system clock's step.

    A member's clock agrees with ours if the step was an error, and with the system's if it was a
    correction.
    """
    step = system_step()
    return step if abs(step) > SECOND and abs(sent - wall_ns - step) < abs(sent - wall_ns) else 0


def find_session_error(
    message: Message, member: str, comp_id: str, wall_ns: int
) -> SessionError | None:
    if message.get(tags.BEGIN_STRING) != BEGIN_STRING:
        return SessionError("Incorrect BeginString")
    if message.number < 0:
        return SessionError("MsgSeqNum is missing or is not a number")
    # A field that is absent or malformed is an ordinary flaw, found by `validation`.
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
    """Why a message with no fault is still no valid Logon, or ""."""
    if message.kind != tags.LOGON:
        return "the first message is not a Logon"
    if message.session_reject is not None:
        return f"{message.session_reject.text} ({message.session_reject.tag})"
    if message.integer(tags.ENCRYPT_METHOD) != 0:
        return "EncryptMethod must be 0"
    if message.integer(tags.HEART_BT_INT) < 0:
        return "HeartBtInt must not be negative"
    if words := bounds.too_long(message, tags.SENDER_SUB_ID, tags.TARGET_SUB_ID):
        return words
    return "" if message.number > 0 else "MsgSeqNum must be at least 1"


def sub_ids(logon: Message) -> list[Field]:
    swaps = {tags.TARGET_SUB_ID: tags.SENDER_SUB_ID, tags.SENDER_SUB_ID: tags.TARGET_SUB_ID}
    return _swapped(logon, swaps)


def _swapped(message: Message, swaps: dict[int, int]) -> list[Field]:
    return [(ours, message.get(theirs)) for theirs, ours in swaps.items() if message.get(theirs)]


def reject(outbox: Outbox, message: Message, session_reject: SessionReject, wall_ns: int) -> None:
    fields = {
        tags.REF_SEQ_NUM: message.number,
        tags.TEXT: session_reject.text,
        tags.REF_TAG_ID: session_reject.tag,
        tags.REF_MSG_TYPE: message.kind or None,
        tags.SESSION_REJECT_REASON: session_reject.reason,
    }
    stated = [(tag, str(value)) for tag, value in fields.items() if value is not None]
    outbox.send(tags.REJECT, _swapped(message, _WAY_BACK) + stated, wall_ns)


def reject_type(outbox: Outbox, message: Message, text: str, wall_ns: int) -> None:
    fields = [
        (tags.REF_SEQ_NUM, str(message.number)),
        (tags.TEXT, text),
        (tags.REF_MSG_TYPE, message.kind),
        (tags.BUSINESS_REJECT_REASON, str(_UNSUPPORTED_TYPE)),
    ]
    outbox.send(tags.BUSINESS_REJECT, _swapped(message, _WAY_BACK) + fields, wall_ns)
