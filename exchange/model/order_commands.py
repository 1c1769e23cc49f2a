"""The commands that members send most. `exchange.model.commands` explains the common fields."""

from typing import ClassVar, final

from mypy_extensions import mypyc_attr

from exchange.model.compiled import CompiledMessage
from exchange.model.conditional_rejects import ConditionalReject
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason


@final
@mypyc_attr(acyclic=True)
class NewOrder(CompiledMessage):
    FIELDS: ClassVar[str] = "terms in_seq_num gate_seq auction_only_by auction_only_reject"

    def __init__(
        self,
        terms: OrderTerms,
        in_seq_num: int = 0,
        gate_seq: int = 0,
        auction_only_by: str = "",
        auction_only_reject: ConditionalReject | None = None,
    ) -> None:
        self.terms = terms
        self.in_seq_num = in_seq_num
        self.gate_seq = gate_seq
        # The firm whose Market Order Check allows this order only if it joins an auction.
        self.auction_only_by = auction_only_by
        # The refusal to send if there is no auction to join.
        self.auction_only_reject = auction_only_reject


@final
@mypyc_attr(acyclic=True)
class CancelOrder(CompiledMessage):
    FIELDS: ClassVar[str] = (
        "port client_id original_id symbol in_seq_num gate_seq order_id reason breach_reject"
    )

    def __init__(
        self,
        port: str,
        client_id: str,
        original_id: str,
        symbol: str = "",
        in_seq_num: int = 0,
        gate_seq: int = 0,
        order_id: int = 0,
        reason: Reason = Reason.USER,
        breach_reject: ConditionalReject | None = None,
    ) -> None:
        self.port = port
        self.client_id = client_id  # the request's own id; on BOE, which has none, the order's
        self.original_id = original_id
        self.symbol = symbol  # optional; it only keeps a refusal in order with other answers
        self.in_seq_num = in_seq_num
        self.gate_seq = gate_seq
        self.order_id = order_id
        self.reason = reason  # RATE: a replace that the rate limit turned into a cancel
        self.breach_reject = breach_reject  # the rate limit that did so


@final
@mypyc_attr(acyclic=True)
class ReplaceOrder(CompiledMessage):
    FIELDS: ClassVar[str] = (
        "terms original_id in_seq_num gate_seq order_id auction_only_by cancel_on_reject"
        " auction_only_reject filled_at_most overfill_reject"
    )

    def __init__(
        self,
        terms: OrderTerms,
        original_id: str,
        in_seq_num: int,
        gate_seq: int,
        order_id: int,
        auction_only_by: str = "",
        cancel_on_reject: bool = False,
        auction_only_reject: ConditionalReject | None = None,
        filled_at_most: int = -1,
        overfill_reject: ConditionalReject | None = None,
    ) -> None:
        self.terms = terms  # all the terms that the order would have afterwards
        self.original_id = original_id
        self.in_seq_num = in_seq_num
        self.gate_seq = gate_seq
        self.order_id = order_id
        self.auction_only_by = auction_only_by
        self.cancel_on_reject = cancel_on_reject  # CancelOrigOnReject
        self.auction_only_reject = auction_only_reject  # as on `NewOrder`
        # If not -1, a limit allows the replace only if the order has filled no more than this.
        self.filled_at_most = filled_at_most
        self.overfill_reject = overfill_reject  # the refusal if more has filled
