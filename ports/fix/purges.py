"""A purge over FIX: an OrderCancelRequest with MassCancelInst, and its acknowledgment.

`ports.order_entry.purges` has the rules that FIX shares with BOE.
"""

from collections import Counter
from collections.abc import Container
from typing import Final

from exchange.model.reasons import Reason
from ports.fix import bounds, orders, tags
from ports.fix.message import Field, Message
from ports.fix.outbox import Outbox
from ports.order_entry import purges
from ports.order_entry.cboe_codes import TranslationError
from ports.order_entry.session_requests import PurgeRequest

# A purge cannot be narrowed by these fields. Passing over one would cancel more than was asked.
_NOT_FILTERS: Final = {
    tags.ORIG_CL_ORD_ID: "OrigClOrdID",
    tags.ORDER_ID: "OrderID",
    tags.SIDE: "Side",
    66: "ListID",
}
# These fields only describe a Symbol. With no Symbol they would be filters, which are not offered.
_NEED_SYMBOL: Final = {48: "SecurityID", 106: "Issuer", 107: "SecurityDesc"}
# An acknowledgment is about no order, but FIX 4.2 requires these fields of every ExecutionReport.
_ACKNOWLEDGMENT: Final = [
    (tags.EXEC_TYPE, "M"),
    (tags.ORD_STATUS, "4"),
    (tags.ORDER_ID, "NONE"),
    (tags.EXEC_TRANS_TYPE, "3"),
    (tags.EXEC_ID, "0"),
    (tags.SIDE, "7"),
    (tags.ORDER_QTY, "0"),
    (tags.LEAVES_QTY, "0"),
    (tags.CUM_QTY, "0"),
    (tags.AVG_PX, "0"),
]


def translate(message: Message, firm: str, options: bool, listed: Container[str]) -> PurgeRequest:
    """Raises TranslationError if the purge cannot be carried out exactly as it is stated."""
    orders.check_offered(message)
    if text := bounds.too_long(message, tags.CL_ORD_ID, tags.MASS_CANCEL_ID):
        raise TranslationError(text, Reason.INVALID_ID)
    for tag, name in _NOT_FILTERS.items():
        if tag in message.fields:
            raise TranslationError(f"{name} with MassCancelInst")
    for tag, name in _NEED_SYMBOL.items():
        if tag in message.fields and tags.SYMBOL not in message.fields:
            raise TranslationError(f"{name} without Symbol")
    symbol = orders.symbol_in(message)
    if tags.SYMBOL not in message.fields and symbol:
        raise TranslationError("SymbolSfx or a series without Symbol", Reason.UNKNOWN_SYMBOL)
    if tags.SYMBOL in message.fields and not symbol:
        raise TranslationError("Symbol is blank", Reason.UNKNOWN_SYMBOL)
    if options and symbol and symbol not in listed:
        # At Cboe a root purges all of its series. A count of zero would say that none was open.
        raise TranslationError(f"Symbol {symbol}: a purge takes a listed series, and not a root")
    entries = [message, *message.groups.get(tags.RISK_GROUP_ID_CNT, [])]
    stated = purges.WirePurge(
        message.get(tags.MASS_CANCEL_INST),
        message.get(tags.MASS_CANCEL_ID),
        message.get(tags.CLEARING_FIRM) or message.get(tags.ON_BEHALF_OF_COMP_ID) or None,
        symbol,
        tuple(orders.risk_group_in(e) for e in entries if tags.RISK_GROUP_ID in e.fields),
    )
    request = purges.translate(stated, firm, message.seq_num, options, listed)
    request.echo += message.get(tags.CL_ORD_ID)
    return request


def acknowledge(
    outbox: Outbox, request: PurgeRequest, count: int, routing: list[Field], wall_ns: int
) -> None:
    style, client_id = request.echo[:1], request.echo[1:]
    if style != purges.EACH_ORDER:
        fields = [*routing, *_ACKNOWLEDGMENT, (tags.SYMBOL, request.symbol)]
        if client_id:
            fields.append((tags.CL_ORD_ID, client_id))
        fields += [
            (tags.MASS_CANCEL_ID, request.purge_id),
            (tags.CANCELLED_ORDER_COUNT, str(count)),
        ]
        outbox.send(tags.EXECUTION_REPORT, fields, wall_ns)


class PurgesInProgress:
    """A port's unfinished purges, which decide whether their cancels are reported one by one."""

    def __init__(self) -> None:
        self._counts: Counter[Reason | None] = Counter()

    def begin(self, request: PurgeRequest) -> None:
        self._counts[_unreported_reason(request)] += 1

    def end(self, request: PurgeRequest) -> None:
        self._counts -= Counter([_unreported_reason(request)])

    def unreported_reasons(self) -> list[Reason]:
        """Return the reasons of the cancels that get no report now.

        A cancel does not say which purge caused it, so all are reported if any purge asks for that.
        """
        return [] if None in self._counts else [reason for reason in self._counts if reason]


def _unreported_reason(request: PurgeRequest) -> Reason | None:
    """Return the reason on the purge's cancels, or None if the purge asks for their reports."""
    if not request.echo.startswith(purges.ONCE):
        return None
    locks_firm = request.lockout and not (request.symbol or request.groups)
    return Reason.KILLED if locks_firm else Reason.MASS_CANCEL
