"""Writes the tables of what Gatebook sends and takes as a data dictionary for QuickFIX."""

from collections.abc import Iterator
from typing import Final
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from ports.decode import fix_sent
from ports.decode.fix_names import MEANINGS, MESSAGE_NAMES, TAG_NAMES
from ports.fix import dictionary, tags
from ports.fix.dictionary import Layout

_TRAILER: Final = Layout((tags.CHECK_SUM,), (93, 89))

# The tags of each of FIX 4.2's data types. Any other tag is a string.
_TAGS_BY_TYPE: Final = {
    "INT": "7 9 16 34 36 45 78 98 102 103 108 201 203 204 295 296 297 300 301 304 315 368 369 371"
    " 373 378 380 382 383 384 386 427 7696 7698 7699",
    "QTY": "14 32 38 80 110 111 134 135 151 152 192 210 293 294 8020",
    "PRICE": "6 31 44 99 132 133 140 188 190 202 316 9690",
    "PRICEOFFSET": "189 191 211 389",
    "AMT": "12",
    "FLOAT": "223 231 435 436",
    "BOOLEAN": "43 97 114 121 123 141 377 9619",
    "CHAR": "13 20 21 39 40 47 54 59 63 77 81 150 206 317 385 388 434 9730",
    "MULTIPLEVALUESTRING": "18",
    "MONTHYEAR": "200 313",
    "DAYOFMONTH": "205 314",
    "LOCALMKTDATE": "64 193 432",
    "CURRENCY": "15 120",
}
TYPES: Final = (
    {int(tag): name for name, some in _TAGS_BY_TYPE.items() for tag in some.split()}
    | dict.fromkeys(dictionary.TIMESTAMPS, "UTCTIMESTAMP")
    | dict.fromkeys(dictionary.DATA_LENGTHS, "DATA")
    | dict.fromkeys(dictionary.DATA_LENGTHS.values(), "LENGTH")
)


def dictionary_xml() -> str:
    root = Element("fix", type="FIX", major="4", minor="2", servicepack="0")
    header = _either(fix_sent.HEADER, dictionary.HEADER)
    bodies = {
        msg_type: _either(fix_sent.BODIES.get(msg_type), dictionary.BODIES.get(msg_type))
        for msg_type in sorted({*fix_sent.BODIES, *dictionary.BODIES})
    }
    _add_members(SubElement(root, "header"), header)
    messages = SubElement(root, "messages")
    for msg_type, body in bodies.items():
        category = "admin" if msg_type in tags.ADMINISTRATIVE else "app"
        name = MESSAGE_NAMES[msg_type]
        message = SubElement(messages, "message", name=name, msgtype=msg_type, msgcat=category)
        _add_members(message, body)
    trailer = SubElement(root, "trailer")
    _add_members(trailer, _TRAILER, (*_TRAILER.optional, tags.CHECK_SUM))
    SubElement(root, "components")
    fields = SubElement(root, "fields")
    for tag in sorted({tag for one in (header, _TRAILER, *bodies.values()) for tag in _all(one)}):
        kind = TYPES.get(tag, "STRING")
        field = SubElement(fields, "field", number=str(tag), name=TAG_NAMES[str(tag)], type=kind)
        for code in sorted(bodies if tag == tags.MSG_TYPE else _codes(tag)):
            SubElement(field, "value", enum=code, description=_description(tag, code))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"


def _either(sent: Layout | None, taken: Layout | None) -> Layout:
    """Return the layout that fits a message in both directions, since QuickFIX has only one."""
    layouts = [layout for layout in (sent, taken) if layout]
    listed = dict.fromkeys(tag for one in layouts for tag in (*one.required, *one.optional))
    required = tuple(tag for tag in listed if all(tag in one.required for one in layouts))
    groups = {tag: group for one in layouts for tag, group in one.groups.items()}
    return Layout(required, tuple(tag for tag in listed if tag not in required), groups)


def _add_members(parent: Element, layout: Layout, order: tuple[int, ...] = ()) -> None:
    """QuickFIX takes a group's first member as its delimiter. Nested groups come last."""
    for tag in order or (*layout.required, *layout.optional):
        if tag not in layout.groups:
            _add_member(parent, "field", tag, layout)
    for tag, group in layout.groups.items():
        _add_members(_add_member(parent, "group", tag, layout), group)


def _add_member(parent: Element, kind: str, tag: int, layout: Layout) -> Element:
    required = "Y" if tag in layout.required else "N"
    return SubElement(parent, kind, name=TAG_NAMES[str(tag)], required=required)


def _all(layout: Layout) -> Iterator[int]:
    yield from layout.allowed
    for group in layout.groups.values():
        yield from _all(group)


def _codes(tag: int) -> set[str]:
    return {*fix_sent.CODES.get(tag, ()), *dictionary.VALUES.get(tag, ())}


def _description(tag: int, code: str) -> str:
    """Name a code. QuickFIX's code generators make a constant of the name, so each is distinct."""
    meanings = MEANINGS.get(TAG_NAMES[str(tag)], {}) | fix_sent.CODES.get(tag, {})
    meaning = meanings.get(code, f"lower-{code}" if code.islower() else f"code-{code}")
    return meaning.upper().replace("-", "_").replace("?", "WILDCARD")
