"""FIX for the port task: a logon reader for new connections, and a session for each port."""

import re
from functools import partial
from typing import Final

from exchange.model.events import PortSpec
from exchange.rules.rulebooks import Rulebook
from ports.config.model import ResourceLimits
from ports.fix import admin, framing, tags, validation
from ports.fix.outbox import Outbox
from ports.fix.session import FixSession
from ports.fix.trading import TradingApplication
from ports.order_entry.session import LogonReader, ProtocolError, Session
from ports.order_entry.session_requests import Logon, LogonRejectReason

_SENDER: Final = re.compile(rb"\x0149=([^\x01]{1,64})\x01")
_STARTS_AT_ONE: Final = re.compile(rb"\x01(34=0*1|141=Y)\x01")
# FIX requires no reply in these cases. A Logout would consume a sequence number of a session that
# is not the member's, or that the member is about to resume.
_UNANSWERED: Final = (
    LogonRejectReason.UNKNOWN_PORT,
    LogonRejectReason.IN_USE,
    LogonRejectReason.UNAVAILABLE,
)


def logon_reader(comp_id: str, limits: ResourceLimits) -> LogonReader:
    return FixLogonReader(comp_id, limits.message_bytes)


def session(spec: PortSpec, comp_id: str, limits: ResourceLimits, rulebook: Rulebook) -> Session:
    trading = partial(TradingApplication, spec=spec, rulebook=rulebook)
    return FixSession(spec, comp_id, limits.message_bytes, trading)


class FixLogonReader(LogonReader):
    def __init__(self, comp_id: str, message_bytes: int) -> None:
        self._comp_id = comp_id
        self._message_bytes = message_bytes

    def read_logon(self, data: bytes, wall_ns: int) -> Logon | None:
        if not framing.HEAD.startswith(data[: len(framing.HEAD)]):
            raise ProtocolError("the first message is not FIX 4.2")
        end = framing.frame_end(data, 0, self._message_bytes)
        if end == framing.INCOMPLETE:
            return None
        if end == framing.TOO_LARGE:
            text = f"message too large: at most {self._message_bytes} bytes"
            raise ProtocolError(text, self._logout(data, text, wall_ns))
        message = validation.parse(data[:end], ignore_unknown_tags=True) if end > 0 else None
        if message is None:
            raise ProtocolError("the first message is garbled")
        member = message.get(tags.SENDER_COMP_ID)
        if message.get(tags.TARGET_COMP_ID) != self._comp_id:
            raise ProtocolError(f"TargetCompID is not {self._comp_id}")
        session_error = admin.find_session_error(message, member, self._comp_id, wall_ns)
        problem = session_error.text if session_error is not None else admin.logon_problem(message)
        if problem == admin.RESET_NOT_AT_ONE:
            raise ProtocolError(problem, self._logout(data, problem, wall_ns))
        if problem:
            raise ProtocolError(problem)
        # FIX 4.2 has no Password field, so many members put theirs in RawData.
        stated = message.get(tags.PASSWORD) or message.get(tags.RAW_DATA)
        # The stored hash is of the password's UTF-8 bytes, but fields are decoded as Latin-1.
        password = stated.encode("latin-1").decode("utf-8", "replace")
        strict = validation.parse(data[:end])
        return Logon(member, password, admin.logon_problem(strict or message))

    def reject_logon(self, data: bytes, why: LogonRejectReason, wall_ns: int) -> bytes:
        return b"" if why in _UNANSWERED else self._logout(data, why.value, wall_ns)

    def _logout(self, data: bytes, text: str, wall_ns: int) -> bytes:
        """Return a Logout, or no bytes unless the member is starting its sequence numbers at 1.

        QuickFIX counts any Logout as the next message of its session, whatever its MsgSeqNum. A
        member that is resuming a session would therefore skip the first report that it missed.
        """
        if not _STARTS_AT_ONE.search(data.partition(b"\x0110=")[0] + b"\x01"):
            return b""
        sender = _SENDER.search(data)
        member = sender.group(1).decode("latin-1") if sender else "UNKNOWN"
        outbox = Outbox(Session(), self._comp_id, member)
        outbox.send(tags.LOGOUT, [(tags.TEXT, text)], wall_ns)
        return outbox.drain()[1]
