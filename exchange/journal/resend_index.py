"""A bounded index of where in the journal a port's outbound messages are, for resends."""

from typing import Final

from exchange.journal.records import PortRecord, ResendSpan

_MAX_SPANS: Final = 512
_SPAN_BYTES: Final = 256 * 1024


def add_record(
    spans: list[ResendSpan], record: PortRecord, previous_out: int, position: int
) -> None:
    """Index the record at `position`. `previous_out` is the port's `next_out` before it."""
    numbers_went_back = record.first_out < previous_out
    if numbers_went_back:
        while spans and spans[-1].first_out >= record.first_out:
            spans.pop()
    if not record.resend_data:
        return
    if spans and not numbers_went_back and position - spans[-1].start < _SPAN_BYTES:
        spans[-1].end = position
        return
    if len(spans) >= _MAX_SPANS:
        _merge_older_spans(spans)
    spans.append(ResendSpan(record.first_out, position, position))


def _merge_older_spans(spans: list[ResendSpan]) -> None:
    """Join each pair in the older half, where a resend is least likely to look."""
    half = _MAX_SPANS // 2
    older = [
        ResendSpan(spans[i].first_out, spans[i].start, spans[i + 1].end) for i in range(0, half, 2)
    ]
    spans[:half] = older


def covering(spans: list[ResendSpan], first: int, last: int) -> list[ResendSpan]:
    """Copies of the spans that may hold outbound numbers `first` to `last`."""
    return [
        ResendSpan(span.first_out, span.start, span.end)
        for index, span in enumerate(spans)
        if span.first_out <= last
        and (index + 1 == len(spans) or spans[index + 1].first_out > first)
    ]
