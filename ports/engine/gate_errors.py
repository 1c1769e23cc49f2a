"""The answer to a request on which the gate raised an exception.

That is a bug of ours, but it must cost no more than the request. The refusal takes the usual way,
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
    port_risk: PortRiskState, request: OrderRequest, number: int, error: Exception
) -> Reject:
    if isinstance(request, NewOrder):
        return reject_terms(RequestType.NEW, request.terms, request.in_seq_num, number, error)
    if isinstance(request, Reject):
        action = request.action
    else:
        action = RequestType.CANCEL if isinstance(request, CancelOrder) else RequestType.REPLACE
    reject = _reject(action, port_risk.spec.name, request.client_id, request.symbol or "", error)
    reject.gate_seq, reject.in_seq_num = number, request.in_seq_num
    reject.original_id = request.original_id
    if order := port_risk.find(request.original_id):
        reject.order_id, reject.symbol = order.id, order.terms.symbol
    return reject


def reject_terms(
    action: RequestType, terms: OrderTerms, in_seq_num: int, number: int, error: Exception
) -> Reject:
    reject = _reject(action, terms.port, terms.client_id, terms.symbol, error)
    reject.gate_seq, reject.in_seq_num = number, in_seq_num
    return reject


def _reject(
    action: RequestType, port: str, client_id: str, symbol: str, error: Exception
) -> Reject:
    log.error("the gate failed on a request", extra={"port": port}, exc_info=error)
    return Reject(action, port, client_id, symbol, Reason.UNSUPPORTED, DETAIL)
