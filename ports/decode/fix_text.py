"""Finds FIX messages in text, and names their fields.

As in a session, BodyLength says where a message ends, so a value that looks like a CheckSum or like
another message stays a value. Unlike a session, this module also shows a garbled message, with its
fault, and never lets it hide the next one.
"""

import re
from collections.abc import Iterator
from typing import Final

from ports.decode.decoded import Decoded, Value
from ports.decode.fix_names import MESSAGE_NAMES, TAG_NAMES
from ports.fix.dictionary import DATA_LENGTHS

LONGEST_MESSAGE: Final = 1 << 17

# A log may write SOH in any way, so the separator is whatever stands before BodyLength.
_HEAD: Final = re.compile(r"8=FIXT?\.\d\.\d([^=0-9][^=]{0,11}?)9=([0-9]{1,18})(?![0-9])")
_BEGIN_STRING: Final = re.compile(r"(?<!\d)8=FIX|8=FIXT?\.\d\.\d[^=]{1,12}?9=")
# What is left of a message that has lost its start: a CheckSum that follows another field.
_TAIL: Final = re.compile(r"\d=[^=]*(?:[|\x01] ?|\^A)10=\d{3}(?!\w)")
_TAG: Final = re.compile(r"[0-9]{1,9}")
_SOH: Final = "\x01"
# The text was decoded from one of these, and BodyLength and CheckSum count the bytes.
_ENCODINGS: Final = ("latin-1", "utf-8", "cp1252")
# A line break may be part of a value, or may have been added by a program that wraps lines.
_LINE_BREAKS: Final = ("\n", "\r\n", "\r", "")


def has_fix(text: str) -> bool:
    return bool(_BEGIN_STRING.search(text) or _TAIL.search(text))


def fix_in_text(text: str) -> Iterator[Decoded]:
    """Yield each message in the text, and an error for each part of one."""
    at = 0
    while True:
        begin = _BEGIN_STRING.search(text, at)
        if _TAIL.search(text, at, begin.start() if begin else len(text)):
            yield Decoded("FIX", error="a message has no BeginString")
        if begin is None:
            return
        head = _HEAD.match(text, begin.start())
        if head is None:
            at = _garbled_end(text, begin.end(), "")
            yield Decoded("FIX", error="BeginString is not followed by a separator and BodyLength")
            continue
        at = _stated_end(head)
        message = decode_fix(text[head.start() : at], head[1]) if at else None
        # A wrong BodyLength may happen to lead to a later message's CheckSum.
        if message is None or (message.error and _HEAD.search(text, head.end(), at)):
            at = _garbled_end(text, begin.end(), head[1])
            message = decode_fix(text[head.start() : at], head[1])
        yield message


def characters_missing(line: str) -> int:
    """Return how many more characters the line's last message could need, or 0 if it is whole."""
    begin = line.rfind("8=FIX")
    head = _HEAD.match(line, begin) if begin >= 0 else None
    if head is None or re.compile(_trailer(head[1])).search(line, begin):
        return 0
    return min(_longest_text(head), LONGEST_MESSAGE)


def join_lines(lines: list[str]) -> str | None:
    """Return the lines as one text, if that completes the message that the first line ends with."""
    for line_break in _LINE_BREAKS:
        text = line_break.join(lines)
        head = _HEAD.match(text, lines[0].rfind("8=FIX"))
        if head and _stated_end(head):
            return text
    return None


def _trailer(separator: str) -> str:
    return re.escape(separator) + "10=[0-9]{3}"


def _longest_text(head: re.Match[str]) -> int:
    """The most characters that can follow BodyLength's value, up to the end of CheckSum's."""
    return (int(head[2]) + 1) * len(head[1]) + len("10=000")


def _stated_end(head: re.Match[str]) -> int:
    """Return the end of the CheckSum that stands where BodyLength says, or 0 if none does."""
    text, separator, stated = head.string, head[1], int(head[2])
    if stated > LONGEST_MESSAGE:
        return 0
    at, characters, utf8_bytes = head.end(), 0, 0
    for trailer in re.compile(_trailer(separator)).finditer(text, at, at + _longest_text(head)):
        part = text[at : trailer.start()].replace(separator, _SOH)
        characters += len(part)
        utf8_bytes += len(part.encode(errors="replace"))
        if stated in (characters, utf8_bytes):
            return trailer.end()
        if characters > stated:
            break
        at = trailer.start()
    return 0


def _garbled_end(text: str, at: int, separator: str) -> int:
    """A garbled message ends at its first CheckSum, or else where the next message begins."""
    following = _HEAD.search(text, at) if separator else _BEGIN_STRING.search(text, at)
    end = following.start() if following else len(text)
    trailer = re.compile(_trailer(separator)).search(text, at, end)
    return trailer.end() if trailer else end


def decode_fix(text: str, separator: str) -> Decoded:
    """Decode one message, which starts with `8=`."""
    pairs = _pairs(text, separator)
    msg_type = next((value for tag, value in pairs if tag == "35"), "")
    named: list[tuple[str, Value]] = [(TAG_NAMES.get(tag, tag), value) for tag, value in pairs]
    return Decoded("FIX", MESSAGE_NAMES.get(msg_type, f"MsgType {msg_type}"), named, _fault(pairs))


def _pairs(text: str, separator: str) -> list[tuple[str, str]]:
    pairs: list[tuple[str, str]] = []
    data_left = 0  # of a data field, which may hold any byte
    for piece in text.removesuffix(separator).split(separator):
        tag, equals, value = piece.partition("=")
        if data_left > 0:
            pairs[-1] = (pairs[-1][0], pairs[-1][1] + _SOH + piece)
            data_left -= 1 + len(piece)
        elif equals and _TAG.fullmatch(tag):
            data_left = _data_length(tag, pairs) - len(value)
            if data_left > 0 and _data_length(tag, pairs) == len(value.encode(errors="replace")):
                data_left = 0
            pairs.append((tag, value))
        else:  # the separator was part of a value
            pairs[-1] = (pairs[-1][0], pairs[-1][1] + separator + piece)
    return pairs


def _data_length(tag: str, earlier: list[tuple[str, str]]) -> int:
    """Return the length that the previous field gives to a data field, or else 0."""
    if earlier and int(earlier[-1][0]) == DATA_LENGTHS.get(int(tag)):
        return int(earlier[-1][1]) if _TAG.fullmatch(earlier[-1][1]) else 0
    return 0


def _fault(pairs: list[tuple[str, str]]) -> str:
    """Say why a session would ignore the message, or return "" if it would not."""
    if pairs[-1][0] != "10":
        return "it ends before its CheckSum"
    if pairs[1][0] != "9":
        return "its second field is not BodyLength"
    fields = [f"{tag}={value}{_SOH}" for tag, value in pairs[:-1]]
    head, body = "".join(fields[:2]), "".join(fields[2:])
    lengths = [str(len(body.encode(code, "replace"))) for code in _ENCODINGS]
    totals = [f"{sum((head + body).encode(code, 'replace')) % 256:03d}" for code in _ENCODINGS]
    faults = []
    if (pairs[1][1].lstrip("0") or "0") not in lengths:
        faults.append(f"BodyLength is {pairs[1][1]}, not {lengths[0]}")
    if pairs[-1][1] not in totals:
        faults.append(f"CheckSum is {pairs[-1][1]}, not {totals[0]}")
    if pairs[2][0] != "35":
        faults.append("its third field is not MsgType")
    return "; ".join(faults)
