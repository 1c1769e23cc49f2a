"""The answer to a request on which the gate raised an exception.

That is a bug of ours, but it must cost no more than the request. The refusal takes the usual path,
so the port is not left waiting for an answer, and the ledger frees whatever the gate had reserved.
"""

import logging
from typing import Final

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import RequestType
from exchange.model.events import Reject
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from risk.requests import OrderRequest
from risk.tracked_orders import PortRiskState

log: Final = logging.getLogger(__name__)

DETAIL: Final = "the exchange could not check this request"


def reject_request(
    port_risk: PortRiskState, request: OrderRequest, gate_seq: int, error: Exception
) -> Reject:
    if isinstance(request, NewOrder):
        return reject_terms(RequestType.NEW, request.terms, request.in_seq_num, gate_seq, error)
    if isinstance(request, Reject):
        action = request.action
    else:
        action = RequestType.CANCEL if isinstance(request, CancelOrder) else RequestType.REPLACE
    order = port_risk.find(request.original_id)
    _log_failure(port_risk.spec.name, error)
    return Reject(
        action,
        port_risk.spec.name,
        request.client_id,
        (request.symbol or "") if order is None else order.terms.symbol,
        Reason.UNSUPPORTED,
        DETAIL,
        original_id=request.original_id,
        in_seq_num=request.in_seq_num,
        gate_seq=gate_seq,
        order_id=0 if order is None else order.id,
    )


def reject_terms(
    action: RequestType, terms: OrderTerms, in_seq_num: int, gate_seq: int, error: Exception
) -> Reject:
    _log_failure(terms.port, error)
    order = terms.port, terms.client_id, terms.symbol
    return Reject(
        action, *order, Reason.UNSUPPORTED, DETAIL, in_seq_num=in_seq_num, gate_seq=gate_seq
    )


def _log_failure(port: str, error: Exception) -> None:
    log.error("the gate failed on a request", extra={"port": port}, exc_info=error)
