"""Answers a ResendRequest from the messages stored in the journal.

Application messages are resent with PossDupFlag. Each run of administrative messages, or of numbers
that are not stored, becomes one SequenceReset-GapFill. `ResendRequest.first` advances, so that it
is always the lowest number not yet covered.
"""

import re
from typing import Final

from ports.fix import tags
from ports.fix.framing import split_frames
from ports.fix.outbox import SENDING_TIME, Outbox
from ports.order_entry.session_requests import ResendRequest

# The header as `Outbox` writes it, and then the fields that are sent again as they were.
_STORED_MESSAGE: Final = re.compile(
    rb".*?\x0135=(\w+)\x0134=(\d+)\x0149=[^\x01]*\x0152=([^\x01]*)(?:\x015[067]=[^\x01]*)*"
    rb"(.*)\x0110=\d{3}\x01",
    re.DOTALL,
)


def resend(outbox: Outbox, request: ResendRequest, resend_data: bytes, wall_ns: int) -> bytes:
    if not resend_data.startswith(b"8=FIX"):
        return b""  # an earlier release let a port change its protocol during the day
    wire = []
    for frame in split_frames(resend_data):
        found = _STORED_MESSAGE.fullmatch(frame)
        assert found, "the journal holds only what the outbox wrote"
        kind, digits, first_sent, fields = found.groups()
        seq_num = int(digits)
        if request.first <= seq_num <= request.last and kind.decode() not in tags.ADMINISTRATIVE:
            wire.append(fill_gap(outbox, request, seq_num, wall_ns))
            wire.append(outbox.frame_poss_dup(kind, seq_num, first_sent, fields, wall_ns))
            request.first = seq_num + 1
    return b"".join(wire)


def fill_gap(outbox: Outbox, request: ResendRequest, until: int, wall_ns: int) -> bytes:
    first = request.first
    if first >= until:
        return b""
    request.first = until
    fields = b"\x0136=%d\x01123=Y" % until
    sent = SENDING_TIME.text(wall_ns + outbox.clock_offset).encode()
    return outbox.frame_poss_dup(b"4", first, sent, fields, wall_ns)
