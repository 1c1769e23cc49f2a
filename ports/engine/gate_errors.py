"""The answer to a request on which the gate raised an exception.

That is a bug of ours, but it must cost no more than the request. The refusal takes the usual way,
so the port is not left waiting for an answer, and the ledger frees whatever the gate had reserved.
"""

import logging
from typing import Final

from exchange.model.commands import Cancel, New
from exchange.model.enums import Action
from exchange.model.events import Refusal
from exchange.model.order_terms import Terms
from exchange.model.reasons import Reason
from risk.requests import OrderRequest
from risk.tracked_orders import Door

log: Final = logging.getLogger(__name__)

DETAIL: Final = "the exchange could not check this request"


def refuse_request(door: Door, request: OrderRequest, number: int, error: Exception) -> Refusal:
    if isinstance(request, New):
        return refuse_terms(Action.NEW, request.terms, request.inbound, number, error)
    if isinstance(request, Refusal):
        action = request.action
    else:
        action = Action.CANCEL if isinstance(request, Cancel) else Action.REPLACE
    refusal = _refusal(action, door.spec.name, request.client_id, request.symbol or "", error)
    refusal.request, refusal.inbound = number, request.inbound
    refusal.original_id = request.original_id
    if ticket := door.find(request.original_id):
        refusal.order_id, refusal.symbol = ticket.id, ticket.terms.symbol
    return refusal


def refuse_terms(
    action: Action, terms: Terms, inbound: int, number: int, error: Exception
) -> Refusal:
    refusal = _refusal(action, terms.port, terms.client_id, terms.symbol, error)
    refusal.request, refusal.inbound = number, inbound
    return refusal


def _refusal(action: Action, port: str, client_id: str, symbol: str, error: Exception) -> Refusal:
    log.error("the gate failed on a request", extra={"port": port}, exc_info=error)
    return Refusal(action, port, client_id, symbol, Reason.UNSUPPORTED, DETAIL)
