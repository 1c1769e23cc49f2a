"""Numbers and frames a session's outbound messages.

Each message is written once, to one buffer. All of the buffer goes to the journal for resends, and
the part that was written while the outbox was open also goes to the socket.
"""

from collections.abc import Sequence
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from ports.fix.framing import split_frames, write_frame
from ports.fix.values import SOH, TimestampWriter, write_int, write_text
from ports.order_entry.session import Session

Fields = Sequence[tuple[int, str | int]]

SENDING_TIME: Final = TimestampWriter()
_NOT_SENDING: Final = -1


class Outbox:
    def __init__(self, session: Session, sender: str, target: str) -> None:
        self._session = session
        self._sender = b"\x0149=%b\x0152=" % _encode(sender)
        self._target = b"\x0156=%b" % _encode(target)
        self._address = self._target
        self._body = BytesWriter()
        self._resend_data = BytesWriter()
        self._first = session.next_out
        # The offset in `_resend_data` from which messages also go to the socket.
        self._wire_from: i64 = _NOT_SENDING
        self._unsent = b""  # bytes for the socket that precede that offset
        self.last_sent = 0
        # Added to each SendingTime, after the system clock has stepped.
        self.clock_offset: i64 = 0

    def set_sub_ids(self, sub_ids: Fields) -> None:
        out = BytesWriter()
        write_fields(out, sub_ids)
        self._address = self._target + out.getvalue()

    def begin(self, msg_type: bytes, wall_ns: int) -> BytesWriter:
        """Start the next message. Write each field with a SOH before it, then call `finish`."""
        self.last_sent = wall_ns
        return self._header(msg_type, self._session.next_out, wall_ns)

    def finish(self) -> None:
        self._frame(self._resend_data)
        self._session.next_out += 1

    def send(self, msg_type: str, fields: Fields, wall_ns: int) -> None:
        write_fields(self.begin(msg_type.encode(), wall_ns), fields)
        self.finish()

    def frame_poss_dup(
        self, msg_type: bytes, seq_num: int, first_sent: bytes, fields: bytes, wall_ns: int
    ) -> bytes:
        """Frame a message with PossDupFlag and its original MsgSeqNum. No copy is stored."""
        self._header(msg_type, seq_num, wall_ns).write(b"\x0143=Y\x01122=" + first_sent + fields)
        out = BytesWriter()
        self._frame(out)
        return out.getvalue()

    def open(self) -> None:
        """Start sending messages to the socket as well as storing them."""
        if self._wire_from == _NOT_SENDING:
            self._wire_from = len(self._resend_data)

    def close(self) -> None:
        """Only store later messages. Messages that are already written are still sent."""
        if self._wire_from != _NOT_SENDING:
            self._unsent += self._resend_data.getvalue()[self._wire_from :]
            self._wire_from = _NOT_SENDING

    def disconnect(self) -> None:
        self._wire_from = _NOT_SENDING
        self._unsent = b""

    def renumber(self, next_out: int) -> None:
        """Set the next MsgSeqNum, and discard stored messages whose numbers will be reused."""
        was_open = self._wire_from != _NOT_SENDING
        self.close()
        frames = split_frames(self._resend_data.getvalue())
        self._resend_data = BytesWriter()
        for frame in frames:
            if seq_num_of(frame) < next_out:
                self._resend_data.write(frame)
        if not len(self._resend_data):
            self._first = next_out
        self._session.next_out = next_out
        if was_open:
            self.open()

    def drain(self) -> tuple[int, bytes, bytes]:
        first, resend_data, wire = self._first, self._resend_data.getvalue(), self._unsent
        if self._wire_from != _NOT_SENDING:
            wire = wire + resend_data[self._wire_from :] if wire or self._wire_from else resend_data
            self._wire_from = 0
        self._first = self._session.next_out
        self._resend_data = BytesWriter()  # a new one, so that a quiet port holds no large buffer
        self._unsent = b""
        return first, resend_data, wire

    def _header(self, msg_type: bytes, seq_num: i64, wall_ns: i64) -> BytesWriter:
        body = self._body
        body.truncate(0)
        body.write(b"35=")
        body.write(msg_type)
        body.write(b"\x0134=")
        write_int(body, seq_num)
        body.write(self._sender)
        SENDING_TIME.write(body, wall_ns + self.clock_offset)
        body.write(self._address)
        return body

    def _frame(self, out: BytesWriter) -> None:
        self._body.append(SOH)
        write_frame(out, self._body.getvalue())


def write_fields(out: BytesWriter, fields: Fields) -> None:
    for tag, value in fields:
        out.append(SOH)
        write_int(out, tag)
        out.append(ord("="))
        write_text(out, str(value))


def seq_num_of(frame: bytes) -> int:
    """Return the MsgSeqNum of a message that `Outbox` wrote, in which it is the fourth field."""
    return int(frame.split(b"\x01", 4)[3][3:])


def _encode(text: str) -> bytes:
    out = BytesWriter()
    write_text(out, text)
    return out.getvalue()
