"""Writes order events and rejects as BOE messages, with the return fields chosen at login."""

import struct
from typing import Final

from exchange.model.enums import OrderEventType, RequestType
from exchange.model.events import OrderEvent, Reject
from exchange.model.reasons import Reason
from exchange.rules.reason_codes import REASON_CODES, reason_text
from exchange.rules.rulebooks import Rulebook
from ports.boe import layouts, pass_through, return_fields
from ports.boe.codec import Fields, cache_put, encode, optional_fields
from ports.boe.fields import PRICE, Field
from ports.boe.layouts import HEADER_SIZE, START, UNIT, Layout
from ports.boe.orders import TOO_LARGE
from ports.boe.return_fields import RESTATEMENTS, OfEvent, OfTerms

_ORDER_REPORTS: Final = {
    OrderEventType.ACCEPTED: layouts.ORDER_ACKNOWLEDGMENT,
    OrderEventType.REPLACED: layouts.ORDER_MODIFIED,
    OrderEventType.FILL: layouts.ORDER_EXECUTION,
    OrderEventType.CANCELLED: layouts.ORDER_CANCELLED,
    **dict.fromkeys(RESTATEMENTS, layouts.ORDER_RESTATED),
}
_QUOTE_REPORTS: Final = {
    OrderEventType.FILL: layouts.QUOTE_EXECUTION,
    OrderEventType.CANCELLED: layouts.QUOTE_CANCELLED,
    **dict.fromkeys(RESTATEMENTS, layouts.QUOTE_RESTATED),
}
_REJECTS: Final = {
    RequestType.NEW: (layouts.ORDER_REJECTED, "OrderRejectReason"),
    RequestType.REPLACE: (layouts.MODIFY_REJECTED, "ModifyRejectReason"),
    RequestType.CANCEL: (layouts.CANCEL_REJECTED, "CancelRejectReason"),
}


def layout_for(event: OrderEvent) -> Layout | None:
    """Return the layout of the message that reports this event, or None if it is not reported."""
    event_type = event.event_type
    if (
        event_type is OrderEventType.PLACED or event_type is OrderEventType.POSTED_AWAY
    ) and event.price in (0, event.terms.price):
        return None
    return (_QUOTE_REPORTS if event.terms.instructions.bulk else _ORDER_REPORTS).get(event_type)


def fit_text(text: str) -> str:
    """As much of a text as a 60-byte field takes, in printable ASCII."""
    if not (text.isascii() and text.isprintable()):
        text = "".join([char if " " <= char <= "~" else "?" for char in text])
    return text[:60]


class ValueSource:
    """Where one value of a message comes from: the order's terms, the event, or fixed bytes."""

    def __init__(self, of_terms: OfTerms | None, of_event: OfEvent | None, fixed: bytes) -> None:
        self.of_terms = of_terms
        self.of_event = of_event
        self.fixed = fixed


class ReportTemplate:
    """One kind of message with one choice of return fields, packed in a single call."""

    def __init__(self, layout: Layout, bits: bytes, rulebook: Rulebook) -> None:
        self._of_terms = return_fields.of_terms(rulebook.options)
        self._of_event = return_fields.of_event(rulebook)
        self._sources: list[ValueSource] = []
        body = self._add(layout.fixed)
        if layout.bits is not None:
            self._sources.append(ValueSource(None, None, bytes([len(bits)]) + bits))
            body += f"{1 + len(bits)}s" + self._add(optional_fields(layout.bits, bits).fields)
        length = struct.calcsize(f"<{body}") + HEADER_SIZE - 2
        self._start = struct.pack("<2sHBB", START, length, layout.code, UNIT)
        self._pack = struct.Struct(f"<6sI{body}").pack

    def _add(self, fields: list[Field]) -> str:
        codes = ""
        for field in fields:
            source = ValueSource(
                self._of_terms.get(field.name), self._of_event.get(field.name), b""
            )
            if source.of_terms is None and source.of_event is None:
                codes += f"{field.size}x"
            else:
                codes += field.code()
                self._sources.append(source)
        return codes

    def fill_in(self, event: OrderEvent, sequence: int) -> bytes:
        terms = event.terms
        values: list[object] = [self._start, sequence]
        for source in self._sources:
            if source.of_event is not None:
                values.append(source.of_event(event))
            elif source.of_terms is not None:
                values.append(source.of_terms(terms))
            else:
                values.append(source.fixed)
        return self._pack(*values)


_templates: Final[dict[tuple[int, bytes, str], ReportTemplate]] = {}
_OF_TERMS: Final = {options: return_fields.of_terms(options) for options in (False, True)}


class Reporter:
    """Writes the reports for one login. `bits` has the return bitfields by message type."""

    def __init__(self, rulebook: Rulebook, bits: dict[int, bytes]) -> None:
        self._rulebook = rulebook
        self._bits = bits
        self._templates: dict[int, ReportTemplate] = {}

    def report(self, layout: Layout, event: OrderEvent, sequence: int) -> bytes:
        template = self._templates.get(layout.code)
        if template is None:
            template = self._templates[layout.code] = self._template(layout)
        return template.fill_in(event, sequence)

    def reject(self, reject: Reject, wall_ns: int) -> bytes:
        layout, reason_field = _REJECTS[reject.action]
        fields = dict(pass_through.unpack(reject.echo))
        if reject.terms is not None and layout.bits is not None:
            table = _OF_TERMS[self._rulebook.options]
            for field in optional_fields(layout.bits, self._bits.get(layout.code, b"")).fields:
                if field.name in table:
                    fields[field.name] = _fitted(table[field.name](reject.terms), field)
        client_id = reject.original_id if reject.action is RequestType.CANCEL else reject.client_id
        fields["TransactionTime"] = reject.time or wall_ns
        fields["ClOrdID"] = return_fields.raw(client_id).decode("latin-1")[:20]
        fields[reason_field] = self._letter(reject)
        fields["Text"] = fit_text(reason_text(reject.reason, reject.detail, reject.set_by))
        return self.unsequenced(layout, fields)

    def unsequenced(self, layout: Layout, fields: Fields) -> bytes:
        fields["Bitfields"] = self._bits.get(layout.code, b"").hex()
        return encode(layout, fields)

    def _letter(self, reject: Reject) -> str:
        if reject.reason is Reason.UNSUPPORTED and reject.detail.startswith("Capacity"):
            return "A" if self._rulebook.options else "C"
        return "M" if reject.detail == TOO_LARGE else REASON_CODES[reject.reason].letter

    def _template(self, layout: Layout) -> ReportTemplate:
        bits = self._bits.get(layout.code, b"")
        key = (layout.code, bits, self._rulebook.name)
        template = _templates.get(key)
        if template is None:
            template = ReportTemplate(layout, bits, self._rulebook)
            cache_put(_templates, key, template)
        return template


def _fitted(value: int | bytes, field: Field) -> int | str:
    """Fit a rejected order's value to a field: truncate text, and zero a number that overflows."""
    if isinstance(value, bytes):
        return value[: field.size].decode("latin-1")
    fits = value.bit_length() < 64 if field.kind == PRICE else 0 <= value < 1 << 8 * field.size
    return value if fits else 0
