"""A refusal as an ExecutionReport or an OrderCancelReject."""

from typing import Final

from librt.strings import BytesWriter

from exchange.model.enums import Action
from exchange.model.events import Refusal
from exchange.model.prices import format_price
from exchange.model.reasons import Reason
from ports.fix import tags
from ports.fix.outbox import Outbox
from ports.fix.reports import REJECTED, TRANSACT_TIME, status_of, text_of
from ports.fix.values import write_base36
from ports.order_entry.cboe_codes import SIDE_LETTERS, order_type_of
from ports.order_entry.session_requests import Status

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
}
_CXL_REJ_REASONS: Final = {Reason.TOO_LATE: 0, Reason.UNKNOWN_ORDER: 1}
_CXL_EXCHANGE_OPTION: Final = 2

_Fields = dict[int, str | int]


def refuse(outbox: Outbox, refusal: Refusal, number: int, is_copy: bool, now: int) -> None:
    if refusal.action in (Action.CANCEL, Action.REPLACE):
        kind, fields = tags.CANCEL_REJECT, _cancel_reject(refusal)
    else:
        kind, fields = tags.EXECUTION_REPORT, _order_reject(refusal, number)
    fields[tags.TRANSACT_TIME] = TRANSACT_TIME.text(refusal.time or now)
    fields[tags.TEXT] = text_of(refusal.reason, refusal.detail, refusal.set_by)
    if is_copy:
        fields[tags.ORIG_COMP_ID] = refusal.port
    outbox.send(kind, list(fields.items()), now)


def unknown_status(outbox: Outbox, request: Status, now: int) -> None:
    side, symbol = request.echo[:1], request.echo[1:]
    fields = _rejected(request.client_id, symbol, side, Reason.UNKNOWN_ORDER)
    fields |= {tags.EXEC_TRANS_TYPE: 3, tags.EXEC_ID: 0, tags.TEXT: text_of(Reason.UNKNOWN_ORDER)}
    outbox.send(tags.EXECUTION_REPORT, list(fields.items()), now)


def _rejected(client_id: str, symbol: str, side: str, reason: Reason) -> _Fields:
    return {
        tags.EXEC_TYPE: REJECTED.decode(),
        tags.ORD_STATUS: REJECTED.decode(),
        tags.CL_ORD_ID: client_id,
        tags.ORDER_ID: _NO_ORDER,
        tags.SYMBOL: symbol,
        # A copy of another protocol's refusal has that protocol's echo.
        tags.SIDE: side if len(side) == 1 and "1" <= side <= "9" else _UNDISCLOSED_SIDE,
        tags.LEAVES_QTY: 0,
        tags.CUM_QTY: 0,
        tags.AVG_PX: 0,
        tags.ORD_REJ_REASON: _ORD_REJ_REASONS.get(reason, _EXCHANGE_OPTION),
    }


def _order_reject(refusal: Refusal, number: int) -> _Fields:
    terms = refusal.terms
    side = SIDE_LETTERS[terms.side] if terms else refusal.echo
    fields = _rejected(refusal.client_id, refusal.symbol, side, refusal.reason)
    fields |= {tags.EXEC_TRANS_TYPE: 0, tags.EXEC_ID: number}
    if terms:
        fields[tags.ORD_TYPE] = order_type_of(terms)
        if terms.size >= 0:
            fields[tags.ORDER_QTY] = terms.size
        if terms.price > 0:
            fields[tags.PRICE] = format_price(terms.price)
        if terms.how.account:
            fields[tags.ACCOUNT] = terms.how.account
    return fields


def _cancel_reject(refusal: Refusal) -> _Fields:
    order_id = BytesWriter()
    write_base36(order_id, refusal.order_id, 1)
    return {
        tags.CL_ORD_ID: refusal.client_id or refusal.original_id,
        tags.ORIG_CL_ORD_ID: refusal.original_id,
        tags.ORDER_ID: order_id.getvalue().decode() if refusal.order_id else _NO_ORDER,
        tags.ORD_STATUS: status_of(refusal.state, 0).decode(),
        tags.CXL_REJ_RESPONSE_TO: 1 if refusal.action is Action.CANCEL else 2,
        tags.CXL_REJ_REASON: _CXL_REJ_REASONS.get(refusal.reason, _CXL_EXCHANGE_OPTION),
    }
