"""Orders, and what happens to them, as the API shows them."""

from typing import Any

from msgspec import UNSET, Struct, UnsetType

from exchange.model.enums import OrderEventType, OrderStatus, Side, TimeInForce
from exchange.model.events import OrderEvent, OrderResponse, Reject
from exchange.model.order_ids import order_id_text
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.reason_codes import REASON_CODES
from ports.http.values import moment, price_or_none
from ports.story import causes
from ports.story.refusals import ShownLimit, as_seen_by, setting_of, shown_limit
from ports.story.wording import describe
from risk.directory import Directory
from risk.tracked_orders import TrackedOrder


class _OrderRow(Struct, kw_only=True):
    time: str
    firm: str
    port: str
    client_id: str
    order_id: str | None  # in base 36, as on FIX
    symbol: str
    side: Side | None = None
    size: int | None = None
    price: float | None = None  # the limit
    stop: float | None = None
    tif: TimeInForce | None = None
    order: str = ""  # in words
    state: OrderStatus
    working_price: float | None = None
    leaves: int = 0
    filled: int = 0


class OpenOrder(_OrderRow, kw_only=True):
    hidden: bool


class BlotterLine(_OrderRow, kw_only=True):
    """A line of the blotter."""

    number: int
    event: str  # a kind of order event, or "refused"
    action: str = ""  # what was refused
    other_id: str = ""
    fill_size: int | None = None
    fill_price: float | None = None
    reason: str
    words: str
    set_by: str = ""
    # These three are given when a risk setting refused or cancelled the order.
    setting: str = ""
    on: str = ""  # "port F1" or "firm FUND"
    limit: ShownLimit | UnsetType = UNSET  # left out for a list, or if the reader may not know it


def open_order(directory: Directory, order: TrackedOrder) -> OpenOrder:
    return OpenOrder(
        **_terms_fields(directory, order.terms),
        time=moment(order.time),
        order_id=order_id_text(order.id),
        state=order.status,
        working_price=price_or_none(order.price),
        leaves=order.leaves,
        filled=order.filled,
        hidden=order.terms.instructions.hidden,
    )


def reason_of(event: OrderResponse) -> Reason:
    """The event's reason; failing that, why the order waits or works at another price."""
    if isinstance(event, Reject) or event.reason or event.extras is None or event.fill:
        return event.reason
    return event.extras.status_reason


def blotter_line(
    directory: Directory, number: int, event: OrderResponse, reader: str = ""
) -> BlotterLine:
    """The blotter's line for an event, as the firm `reader` (by default the owner) may see it."""
    reason = reason_of(event)
    common: dict[str, Any] = {
        "number": number,
        "time": moment(event.time),
        "order_id": order_id_text(event.order_id) or None,
        "state": event.status,
        "reason": reason.value,
    }
    if isinstance(event, Reject):
        owner = directory.ports[event.port].owner
        limit = shown_limit(as_seen_by(reader or owner, event, owner))
        stated = _terms_fields(directory, event.terms) if event.terms else {}
        stated |= {"firm": owner, "port": event.port}
        stated |= {"client_id": event.client_id, "symbol": event.symbol}
        return BlotterLine(
            **stated,
            **common,
            event="refused",
            action=event.action.value,
            other_id=event.original_id,
            words=words_for(reason, event.detail),
            set_by=event.set_by,
            setting=setting_of(event),
            on=event.on,
            limit=UNSET if limit is None else limit,
        )
    return BlotterLine(
        **_terms_fields(directory, event.terms),
        **common,
        event=event.event_type.value,
        other_id=event.other_client_id,
        working_price=price_or_none(event.price),
        leaves=event.leaves,
        filled=event.filled,
        fill_size=event.fill.size if event.fill else None,
        fill_price=price_or_none(event.fill.price) if event.fill else None,
        words=_words_of(event),
        **_cancelling_limit(event),
    )


def _cancelling_limit(event: OrderEvent) -> dict[str, Any]:
    """A rate limit is on the order's own port or firm, so every reader may know its value."""
    rate = None if event.extras is None else event.extras.cancelled_by
    if rate is None:
        return {}
    return {"set_by": rate.set_by, "setting": rate.setting, "on": rate.on, "limit": rate.limit}


def _words_of(event: OrderEvent) -> str:
    if event.event_type is OrderEventType.CANCELLED:
        return causes.of_cancel(event).words
    return words_for(reason_of(event))


def words_for(reason: Reason, detail: str = "") -> str:
    return REASON_CODES[reason].description + (f" ({detail})" if detail else "")


def _terms_fields(directory: Directory, terms: OrderTerms) -> dict[str, Any]:
    return {
        "firm": directory.ports[terms.port].owner,
        "port": terms.port,
        "client_id": terms.client_id,
        "symbol": terms.symbol,
        "side": terms.side,
        "size": terms.size,
        "price": price_or_none(terms.price),
        "stop": price_or_none(terms.stop),
        "tif": terms.tif,
        "order": describe(terms),
    }
