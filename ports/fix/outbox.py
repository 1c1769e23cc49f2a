"""Numbers and frames what a session sends. One buffer is both the journal's copy and the wire's."""

from collections.abc import Sequence
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from ports.fix.framing import split_frames, write_frame
from ports.fix.values import SOH, Stamp, write_int, write_text
from ports.order_entry.session import Session

Fields = Sequence[tuple[int, str | int]]

SENDING_TIME: Final = Stamp()
_NOWHERE: Final = -1


class Outbox:
    def __init__(self, numbers: Session, sender: str, target: str) -> None:
        self._numbers = numbers
        self._sender = b"\x0149=%b\x0152=" % _encode(sender)
        self._target = b"\x0156=%b" % _encode(target)
        self._address = self._target
        self._body = BytesWriter()
        self._kept = BytesWriter()
        self._first = numbers.next_out
        self._wire_from: i64 = _NOWHERE  # what is kept from here on is also to be sent
        self._unsent = b""  # goes before that
        self.last_sent = 0
        self.clock_offset: i64 = (
            0  # added to each SendingTime, after the system's clock has stepped
        )

    def address(self, sub_ids: Fields) -> None:
        out = BytesWriter()
        write_fields(out, sub_ids)
        self._address = self._target + out.getvalue()

    def begin(self, kind: bytes, wall_ns: int) -> BytesWriter:
        """Start the next message. Write each field with a SOH before it, then call `finish`."""
        self.last_sent = wall_ns
        return self._header(kind, self._numbers.next_out, wall_ns)

    def finish(self) -> None:
        self._frame(self._kept)
        self._numbers.next_out += 1

    def send(self, kind: str, fields: Fields, wall_ns: int) -> None:
        write_fields(self.begin(kind.encode(), wall_ns), fields)
        self.finish()

    def again(
        self, kind: bytes, number: int, first_sent: bytes, fields: bytes, wall_ns: int
    ) -> bytes:
        """A possible duplicate under an old number. It is not kept."""
        self._header(kind, number, wall_ns).write(b"\x0143=Y\x01122=" + first_sent + fields)
        out = BytesWriter()
        self._frame(out)
        return out.getvalue()

    def open(self) -> None:
        """From now on messages are sent as well as kept."""
        if self._wire_from == _NOWHERE:
            self._wire_from = len(self._kept)

    def close(self) -> None:
        """What has been written is still sent; what follows is only kept."""
        if self._wire_from != _NOWHERE:
            self._unsent += self._kept.getvalue()[self._wire_from :]
            self._wire_from = _NOWHERE

    def hang_up(self) -> None:
        self._wire_from = _NOWHERE
        self._unsent = b""

    def renumber(self, next_out: int) -> None:
        """Messages whose numbers will be used again are no longer kept."""
        was_open = self._wire_from != _NOWHERE
        self.close()
        frames = split_frames(self._kept.getvalue())
        self._kept = BytesWriter()
        for frame in frames:
            if number_of(frame) < next_out:
                self._kept.write(frame)
        if not len(self._kept):
            self._first = next_out
        self._numbers.next_out = next_out
        if was_open:
            self.open()

    def drain(self) -> tuple[int, bytes, bytes]:
        first, resend_data, wire = self._first, self._kept.getvalue(), self._unsent
        if self._wire_from != _NOWHERE:
            wire = wire + resend_data[self._wire_from :] if wire or self._wire_from else resend_data
            self._wire_from = 0
        self._first = self._numbers.next_out
        self._kept = BytesWriter()  # a new one, so that a quiet port holds no large buffer
        self._unsent = b""
        return first, resend_data, wire

    def _header(self, kind: bytes, number: i64, wall_ns: i64) -> BytesWriter:
        body = self._body
        body.truncate(0)
        body.write(b"35=")
        body.write(kind)
        body.write(b"\x0134=")
        write_int(body, number)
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


def number_of(frame: bytes) -> int:
    """The MsgSeqNum of one of our own messages, where it is the fourth field."""
    return int(frame.split(b"\x01", 4)[3][3:])


def _encode(text: str) -> bytes:
    out = BytesWriter()
    write_text(out, text)
    return out.getvalue()
