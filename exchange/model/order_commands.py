"""The commands that members send most. `exchange.model.commands` has the rest, and explains them
all.
"""

from typing import ClassVar, final

from mypy_extensions import mypyc_attr

from exchange.model.compiled import Native
from exchange.model.conditional_rejects import Objection
from exchange.model.order_terms import Terms
from exchange.model.reasons import Reason


@final
@mypyc_attr(acyclic=True)
class New(Native):
    FIELDS: ClassVar[str] = "terms inbound number auction_only check"

    def __init__(
        self,
        terms: Terms,
        inbound: int = 0,
        number: int = 0,
        auction_only: str = "",
        check: Objection | None = None,
    ) -> None:
        self.terms = terms
        self.inbound = inbound
        self.number = number
        # The firm whose Market Order Check lets it into an auction only.
        self.auction_only = auction_only
        self.check = check  # that check's refusal, should there be no auction to join


@final
@mypyc_attr(acyclic=True)
class Cancel(Native):
    FIELDS: ClassVar[str] = (
        "port client_id original_id symbol inbound number order_id reason breach"
    )

    def __init__(
        self,
        port: str,
        client_id: str,
        original_id: str,
        symbol: str = "",
        inbound: int = 0,
        number: int = 0,
        order_id: int = 0,
        reason: Reason = Reason.USER,
        breach: Objection | None = None,
    ) -> None:
        self.port = port
        self.client_id = client_id  # the request's own id; on BOE, which has none, the order's
        self.original_id = original_id
        self.symbol = symbol  # if stated; it only keeps a refusal in its place among the answers
        self.inbound = inbound
        self.number = number
        self.order_id = order_id
        self.reason = reason  # RATE: a replace that the rate limit turned into a cancel
        self.breach = breach  # that rate limit


@final
@mypyc_attr(acyclic=True)
class Replace(Native):
    FIELDS: ClassVar[str] = (
        "terms original_id inbound number order_id auction_only or_cancel"
        " check filled_at_most overfill"
    )

    def __init__(
        self,
        terms: Terms,
        original_id: str,
        inbound: int,
        number: int,
        order_id: int,
        auction_only: str = "",
        or_cancel: bool = False,
        check: Objection | None = None,
        filled_at_most: int = -1,
        overfill: Objection | None = None,
    ) -> None:
        self.terms = terms  # the whole order that it would become
        self.original_id = original_id
        self.inbound = inbound
        self.number = number
        self.order_id = order_id
        self.auction_only = auction_only
        self.or_cancel = or_cancel  # CancelOrigOnReject
        self.check = check  # as on `New`
        # Set where a limit allows the replace only if no more than this has filled by then.
        self.filled_at_most = filled_at_most
        self.overfill = overfill  # the refusal if more has filled
