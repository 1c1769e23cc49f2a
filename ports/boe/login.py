"""Reads and checks a Login Request, and writes the Login Response."""

from typing import Final

from ports.boe import layouts
from ports.boe.bitfields import RETURN_BITS, permitted
from ports.boe.codec import BoeError, Fields, decode, encode, message_end
from ports.boe.layouts import UNIT
from ports.boe.reports import fit_text
from ports.order_entry.session import LogonReader, ProtocolError
from ports.order_entry.session_requests import Logon, LogonRejectReason

_STATUSES: Final = {
    LogonRejectReason.UNKNOWN_PORT: "N",
    LogonRejectReason.WRONG_PASSWORD: "N",
    LogonRejectReason.LOOPBACK_ONLY: "N",
    LogonRejectReason.IN_USE: "B",
    LogonRejectReason.LOCKED_OUT: "D",
    LogonRejectReason.TOO_MANY: "D",
    LogonRejectReason.UNAVAILABLE: "D",
}

# The Login Response repeats the request's parameter groups, and must fit in one message.
_MAX_LOGIN_BYTES: Final = 32 * 1024


class LoginError(Exception):
    def __init__(self, status: str, text: str) -> None:
        super().__init__(text)
        self.reply = login_rejected(status, text)


def login_rejected(status: str, text: str) -> bytes:
    fields = {"LoginResponseStatus": status, "LoginResponseText": fit_text(text)}
    return encode(layouts.LOGIN_RESPONSE, fields)


def read_login(message: bytes) -> Fields:
    if message[4] != layouts.LOGIN_REQUEST.code:
        raise BoeError("the first message must be a Login Request")
    if len(message) > _MAX_LOGIN_BYTES:
        raise BoeError(f"a Login Request has at most {_MAX_LOGIN_BYTES} bytes")
    return decode(message, exact=True)


class BoeLogonReader(LogonReader):
    def __init__(self, max_message_bytes: int) -> None:
        self._max_message_bytes = max_message_bytes

    def read_logon(self, data: bytes, wall_ns: int) -> Logon | None:
        try:
            end = message_end(data, 0, self._max_message_bytes)
            if not end:
                return None
            fields = read_login(data[:end])
        except BoeError as error:
            raise ProtocolError(str(error), login_rejected("M", str(error))) from None
        return Logon(fields["Username"], fields["Password"])

    def reject_logon(self, data: bytes, why: LogonRejectReason, wall_ns: int) -> bytes:
        # Both get the same text, so that the response does not reveal which ports exist.
        if why in (LogonRejectReason.UNKNOWN_PORT, LogonRejectReason.WRONG_PASSWORD):
            return login_rejected("N", "unknown Username or wrong Password")
        if why is LogonRejectReason.LOOPBACK_ONLY:
            return login_rejected("N", "a port with no password accepts loopback connections only")
        return login_rejected(_STATUSES[why], why.value)


class Login:
    """A Login Request's parameter groups, checked. Raises LoginError."""

    def __init__(self, fields: Fields, options: bool) -> None:
        self.groups: list[Fields] = fields["ParamGroups"]
        self.bits: dict[int, bytes] = {}
        self.only_listed_units = 0
        self.last_received = -1  # on our unit; -1 if it is not listed
        sequences = [group for group in self.groups if "Units" in group]
        if len(sequences) > 1:
            raise LoginError("M", "more than one Unit Sequences group")
        for group in self.groups:
            if "Units" in group:
                self._read_units(group)
            else:
                self._read_bits(group["MessageType"], bytes.fromhex(group["Bitfields"]), options)

    def first_to_replay(self, next_out: int) -> int:
        if self.last_received >= next_out:
            raise LoginError("Q", f"unit {UNIT} is at {next_out - 1}, not {self.last_received}")
        if self.last_received >= 0:
            return self.last_received + 1
        return next_out if self.only_listed_units else 1

    def accepted(self, last_in: int, last_out: int) -> bytes:
        fields = {
            "LoginResponseStatus": "A",
            "LoginResponseText": "Login Accepted",
            "NoUnspecifiedUnitReplay": self.only_listed_units,
            "LastReceivedSequenceNumber": last_in,
            "Units": [{"UnitNumber": UNIT, "UnitSequence": last_out}],
            "ParamGroups": self.groups,
        }
        return encode(layouts.LOGIN_RESPONSE, fields)

    def _read_units(self, group: Fields) -> None:
        self.only_listed_units = group["NoUnspecifiedUnitReplay"]
        if self.only_listed_units > 1:
            raise LoginError("M", "NoUnspecifiedUnitReplay must be 0 or 1")
        for unit in group["Units"]:
            if unit["UnitNumber"] != UNIT:
                raise LoginError("I", f"there is no unit {unit['UnitNumber']}, only unit {UNIT}")
            if self.last_received >= 0:
                raise LoginError("M", f"unit {UNIT} is listed twice")
            self.last_received = unit["UnitSequence"]

    def _read_bits(self, message_type: int, bits: bytes, options: bool) -> None:
        if message_type in self.bits:
            raise LoginError("M", f"two Return Bitfields groups for type 0x{message_type:02X}")
        forbidden = RETURN_BITS.forbidden(bits, permitted(message_type, options))
        if forbidden:
            raise LoginError("F", f"type 0x{message_type:02X} has no {forbidden}")
        self.bits[message_type] = bits
