"""Writes a `Reject` as an ExecutionReport or an OrderCancelReject."""

from typing import Final

from librt.strings import BytesWriter

from exchange.model.enums import RequestType
from exchange.model.events import Reject
from exchange.model.prices import format_price
from exchange.model.reasons import Reason
from ports.fix import routing, tags
from ports.fix.message import Field
from ports.fix.outbox import Outbox
from ports.fix.reports import REJECTED, TRANSACT_TIME, status_of, text_of
from ports.fix.values import write_base36
from ports.order_entry.cboe_codes import SIDE_LETTERS, order_type_of
from ports.order_entry.session_requests import StatusRequest

_NO_ORDER: Final = "NONE"
_UNDISCLOSED_SIDE: Final = "7"
_EXCHANGE_OPTION: Final = 0
_ORD_REJ_REASONS: Final = {
    Reason.UNKNOWN_SYMBOL: 1,
    Reason.OUTSIDE_HOURS: 2,
    Reason.MAX_SHARES: 3,
    Reason.MAX_NOTIONAL: 3,
    Reason.ADV: 3,
    Reason.CREDIT_LIMIT: 3,
    Reason.PAST_CUTOFF: 4,
    Reason.UNKNOWN_ORDER: 5,
    Reason.DUPLICATE_ID: 6,
    Reason.DUPLICATE_ORDER: 6,
    Reason.STALE: 8,
}
_CXL_REJ_REASONS: Final = {Reason.TOO_LATE: 0, Reason.UNKNOWN_ORDER: 1}
_CXL_EXCHANGE_OPTION: Final = 2

_Fields = dict[int, str | int]


def write_reject(
    outbox: Outbox, reject: Reject, event_seq: int, is_copy: bool, header: list[Field], wall_ns: int
) -> None:
    if reject.action in (RequestType.CANCEL, RequestType.REPLACE):
        msg_type, fields = tags.CANCEL_REJECT, _cancel_reject(reject)
    else:
        msg_type, fields = tags.EXECUTION_REPORT, _order_reject(reject, event_seq)
    fields.update(routing.unpack(reject.echo[1:]))  # see `orders.reject_for`
    fields[tags.TRANSACT_TIME] = TRANSACT_TIME.text(reject.time or wall_ns)
    fields[tags.TEXT] = text_of(reject.reason, reject.detail, reject.set_by)
    if is_copy:
        fields[tags.ORIG_COMP_ID] = reject.port
    outbox.send(msg_type, [*header, *fields.items()], wall_ns)


def unknown_status(
    outbox: Outbox, request: StatusRequest, header: list[Field], wall_ns: int
) -> None:
    side, symbol = request.echo[:1], request.echo[1:]
    fields = _rejected(request.client_id, symbol, side, Reason.UNKNOWN_ORDER)
    fields |= {tags.EXEC_TRANS_TYPE: 3, tags.EXEC_ID: 0, tags.TEXT: text_of(Reason.UNKNOWN_ORDER)}
    outbox.send(tags.EXECUTION_REPORT, [*header, *fields.items()], wall_ns)


def _rejected(client_id: str, symbol: str, side: str, reason: Reason) -> _Fields:
    return {
        tags.EXEC_TYPE: REJECTED.decode(),
        tags.ORD_STATUS: REJECTED.decode(),
        tags.CL_ORD_ID: client_id,
        tags.ORDER_ID: _NO_ORDER,
        tags.SYMBOL: symbol,
        # In a drop copy of a BOE reject, the echo is BOE's and is not a Side.
        tags.SIDE: side if len(side) == 1 and "1" <= side <= "9" else _UNDISCLOSED_SIDE,
        tags.ORDER_QTY: 0,  # FIX 4.2 requires a size, even where none could be read
        tags.LEAVES_QTY: 0,
        tags.CUM_QTY: 0,
        tags.AVG_PX: 0,
        tags.ORD_REJ_REASON: _ORD_REJ_REASONS.get(reason, _EXCHANGE_OPTION),
    }


def _order_reject(reject: Reject, event_seq: int) -> _Fields:
    terms = reject.terms
    side = SIDE_LETTERS[terms.side] if terms else reject.echo[:1]
    fields = _rejected(reject.client_id, reject.symbol, side, reject.reason)
    fields |= {tags.EXEC_TRANS_TYPE: 0, tags.EXEC_ID: event_seq}
    fields |= {tags.LAST_SHARES: 0, tags.LAST_PX: 0}
    if terms:
        fields[tags.ORD_TYPE] = order_type_of(terms)
        if terms.size >= 0:
            fields[tags.ORDER_QTY] = terms.size
        if terms.price > 0:
            fields[tags.PRICE] = format_price(terms.price)
        if terms.stop > 0:
            fields[tags.STOP_PX] = format_price(terms.stop)
        if offset := terms.instructions.peg_offset:
            fields[tags.PEG_DIFFERENCE] = "-" * (offset < 0) + format_price(abs(offset))
        if terms.instructions.account:
            fields[tags.ACCOUNT] = terms.instructions.account
    return fields


def _cancel_reject(reject: Reject) -> _Fields:
    order_id = BytesWriter()
    write_base36(order_id, reject.order_id, 1)
    return {
        tags.CL_ORD_ID: reject.client_id or reject.original_id,
        tags.ORIG_CL_ORD_ID: reject.original_id,
        tags.ORDER_ID: order_id.getvalue().decode() if reject.order_id else _NO_ORDER,
        tags.ORD_STATUS: status_of(reject.status, reject.filled).decode(),
        tags.CXL_REJ_RESPONSE_TO: 1 if reject.action is RequestType.CANCEL else 2,
        tags.CXL_REJ_REASON: _CXL_REJ_REASONS.get(reject.reason, _CXL_EXCHANGE_OPTION),
    }
