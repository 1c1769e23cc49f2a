"""The gate, which decides whether a member's request may go on to its symbol's book.

A port's task calls `Gate.admit` for each request. The result is a command for the book or a
`Reject`. Both go through the symbol's channel, so a port's answers in one symbol stay in order.

The gate owns every firm's settings, exposure and open orders. It keeps these invariants:

- A request is checked, and its credit reserved, in one step with no checkpoint. So two ports
  cannot both spend the last of a limit.
- Credit is released only by an outcome that the book has recorded (`ledger.py`).
- A cancel, and a replace that only reduces size, pass every limit.
- The gate never waits for a book. Where the answer depends on the book's state, the command
  carries a `ConditionalReject`, and the book uses it if the condition holds.
"""

from typing import Final

from msgspec.structs import replace

from exchange.model.commands import (
    AnyMessage,
    BulkQuote,
    CancelOrder,
    NewOrder,
    ReplaceOrder,
    TradingDay,
)
from exchange.model.conditional_rejects import ConditionalReject
from exchange.model.enums import RequestType, Side
from exchange.model.events import Reject
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.instrument import ReferencePrices
from exchange.rules.order_flags import OrderFlags, OrderFlagsCache
from exchange.rules.validation import RejectCause, validate_order
from risk import checks, replaces, valuation
from risk.accounts import Account
from risk.effective_limits import NO_LIMIT, LimitBreach
from risk.registry import Registry
from risk.replace_request import ReplaceRequest
from risk.requests import OrderRequest
from risk.tracked_orders import PortRiskState, TrackedOrder

MAX_CLIENT_ID_LENGTH: Final = 64


class Gate(Registry):
    def __init__(self, day: TradingDay, rate_window_ns: int, max_open_orders: int) -> None:
        """`rate_window_ns` is the market time that passes in one real second, for `max_rate`."""
        super().__init__(day)
        self._rate_window_ns = rate_window_ns
        self._max_open_orders = max_open_orders
        self._flags_cache = OrderFlagsCache()

    def symbol_of(self, port_risk: PortRiskState, request: OrderRequest) -> str:
        """The symbol whose channel will carry the request, or its reject.

        A cancel that names its order by OrderID alone is given the order's ClOrdID here.
        """
        if type(request) is NewOrder:
            return request.terms.symbol
        if type(request) is CancelOrder and request.order_id:
            port_risk.name_original(request)
        order = port_risk.find(request.original_id)
        return (request.symbol or "") if order is None else order.terms.symbol

    def admit(
        self, port_risk: PortRiskState, request: OrderRequest, gate_seq: int, market_ns: int
    ) -> AnyMessage:
        """Check a request and reserve its credit. Return the command for the book, or a `Reject`.

        `gate_seq` numbers the request, and becomes the id of a new order.
        """
        if type(request) is NewOrder:
            return self._admit_new(port_risk, request, gate_seq, market_ns)
        if type(request) is CancelOrder:
            return self._admit_cancel(port_risk, request, gate_seq)
        if isinstance(request, ReplaceRequest):
            return self._admit_replace(port_risk, request, gate_seq, market_ns)
        if request.order_id and not request.original_id:  # a cancel by OrderID
            cancel = CancelOrder(request.port, request.client_id, "", order_id=request.order_id)
            port_risk.name_original(cancel)
            request = replace(request, original_id=cancel.original_id)
        order = port_risk.find(request.original_id)
        # The session has already rejected the request, but only the gate knows its order.
        cancels = request.cancel_on_reject and _check_changeable(order, request.original_id) is None
        order_id = 0 if order is None else order.id
        return replace(request, gate_seq=gate_seq, order_id=order_id, cancel_on_reject=cancels)

    def try_order(
        self, port_risk: PortRiskState, terms: OrderTerms, market_ns: int
    ) -> RejectCause | None:
        """Why a new order would be rejected, or None. Only the valuation in `terms` changes."""
        flags = self._flags_cache.flags_for(terms.instructions)
        prices = self.reference_prices.get(terms.symbol)
        return _check_client_id(port_risk, terms.client_id) or self._check_new_order(
            port_risk, terms, flags, prices, market_ns
        )

    def _check_new_order(
        self,
        port_risk: PortRiskState,
        terms: OrderTerms,
        flags: OrderFlags,
        prices: ReferencePrices | None,
        market_ns: int,
    ) -> RejectCause | None:
        if prices is None:
            return RejectCause(Reason.UNKNOWN_SYMBOL)
        if not prices.available:
            return RejectCause(Reason.UNIT_UNAVAILABLE)
        return (
            validate_order(terms, flags, prices.instrument)
            or self._check_kill_and_rate(port_risk, market_ns)
            or self._check_limits(port_risk, terms, flags, prices, market_ns, None)
        )

    def auction_only(self, port_risk: PortRiskState, terms: OrderTerms) -> LimitBreach | None:
        """See `checks.auction_only`."""
        flags = self._flags_cache.flags_for(terms.instructions)
        prices = self.reference_prices[terms.symbol]
        return checks.auction_only(port_risk.limits, terms, flags, prices)

    def _check_kill_and_rate(self, port_risk: PortRiskState, market_ns: int) -> RejectCause | None:
        if not port_risk.killed_by:
            return checks.rate(port_risk, market_ns)
        breach = LimitBreach(Reason.KILLED)
        breach.set_by = port_risk.killed_by
        return breach

    def _check_limits(
        self,
        port_risk: PortRiskState,
        terms: OrderTerms,
        flags: OrderFlags,
        prices: ReferencePrices,
        market_ns: int,
        old: TrackedOrder | None,
    ) -> RejectCause | None:
        """Check a new order, or the order that `old` would become, at its total size."""
        if prices.delisted:
            return RejectCause(Reason.UNKNOWN_SYMBOL, "it is no longer listed")
        if port_risk.firm.has_lockouts and (locked := checks.lockout(port_risk.firm, terms)):
            return locked
        terms.valuation_price = valuation.entry_value(
            terms, flags, prices, market_ns < self.day_opens
        )
        terms.reserved = terms.valuation_price > 0 and port_risk.has_value_limit()
        if old is None and port_risk.account.open_orders >= self._max_open_orders:
            return RejectCause(Reason.OPEN_ORDERS, f"a port may have {self._max_open_orders}")
        notional = change = terms.size * valuation.unit_value(terms) * prices.instrument.multiplier
        valued = notional > 0
        if old is not None:
            if not old.bulk:
                change = old.open_notional(terms)
                # The order's fills count too, and may have been above the new price.
                notional = max(notional, old.notional * old.multiplier + change) if valued else 0
            change -= old.exposure
        return (
            checks.order_type(port_risk.limits, terms, flags, prices, self.day, market_ns)
            or checks.single_order(port_risk.limits, terms, flags, prices, notional)
            or checks.counts(port_risk.account, terms, old is None)
            or checks.counts(port_risk.firm, terms, old is None)
            or checks.credit(port_risk, terms.side is Side.BUY, change, valued)
            or checks.exchange_bounds(port_risk, notional, change)
        )

    def count_attempt(self, port_risk: PortRiskState, market_ns: int) -> None:
        self._count_attempt(port_risk.account, market_ns)
        self._count_attempt(port_risk.firm, market_ns)

    def _count_attempt(self, account: Account, market_ns: int) -> None:
        account.count_order(market_ns, self._rate_window_ns)
        if account.limits.max_rate != NO_LIMIT:
            self.ledger.counts.note(account)

    def _count_duplicate(self, port_risk: PortRiskState, terms: OrderTerms, gate_seq: int) -> None:
        self._count_duplicate_on(port_risk.account, terms, gate_seq)
        self._count_duplicate_on(port_risk.firm, terms, gate_seq)

    def _count_duplicate_on(self, account: Account, terms: OrderTerms, gate_seq: int) -> None:
        account.count_duplicate(terms)
        if account.limits.max_duplicates != NO_LIMIT:
            self.ledger.counts.passed(account, gate_seq)

    def _reserve(
        self,
        port_risk: PortRiskState,
        terms: OrderTerms,
        flags: OrderFlags,
        prices: ReferencePrices,
        gate_seq: int,
        counts_as_open: bool,
    ) -> None:
        if flags.prevents_match:
            same_party = (
                port_risk.member
                if terms.instructions.prevent_level == "X"
                else port_risk.spec.owner
            )
            terms.instructions = replace(terms.instructions, prevent_key=same_party)
        self._count_duplicate(port_risk, terms, gate_seq)
        order = TrackedOrder(gate_seq, terms, prices.instrument.multiplier, flags.bulk)
        order.may_rise = valuation.can_rise(flags.route, prices.instrument)
        self.ledger.open(port_risk, order, counts_as_open)

    def _admit_new(
        self, port_risk: PortRiskState, request: NewOrder, gate_seq: int, market_ns: int
    ) -> AnyMessage:
        terms = request.terms
        flags = self._flags_cache.flags_for(terms.instructions)
        prices = self.reference_prices.get(terms.symbol)
        cause = _check_client_id(port_risk, terms.client_id) or self._check_new_order(
            port_risk, terms, flags, prices, market_ns
        )
        if cause is None and flags.bulk:
            cause = RejectCause(Reason.UNSUPPORTED, "a bid or offer outside a bulk message")
        self.count_attempt(port_risk, market_ns)
        if cause is not None:
            return _reject(RequestType.NEW, terms, cause, gate_seq, request.in_seq_num)
        assert prices is not None
        self._reserve(port_risk, terms, flags, prices, gate_seq, True)
        request.gate_seq = gate_seq
        if port_risk.limits.checks_market_orders and not terms.price:
            self._mark_auction_only(port_risk, request)
        return request

    def _mark_auction_only(
        self, port_risk: PortRiskState, command: NewOrder | ReplaceOrder
    ) -> None:
        check = self.auction_only(port_risk, command.terms)
        if check is not None:
            command.auction_only_by, command.auction_only_reject = (
                check.set_by,
                check.as_conditional_reject(),
            )

    def _admit_cancel(
        self, port_risk: PortRiskState, request: CancelOrder, gate_seq: int
    ) -> AnyMessage:
        """No limit stops a cancel. It is rejected only if its order is unknown or finished."""
        order = port_risk.find(request.original_id)
        cause = _check_changeable(order, request.original_id)
        if order is not None and cause is None:
            request.gate_seq, request.order_id = gate_seq, order.id
            return request
        assert cause is not None
        return _cancel_reject(RequestType.CANCEL, request, order, cause, gate_seq)

    def _admit_replace(
        self, port_risk: PortRiskState, request: ReplaceRequest, gate_seq: int, market_ns: int
    ) -> AnyMessage:
        order = port_risk.find(request.original_id)
        # A replace that is sent twice is rejected as a duplicate, even if its order has finished.
        new_id = request.client_id != request.original_id
        cause = _check_client_id(port_risk, request.client_id) if new_id else None
        cause = cause or _check_changeable(order, request.original_id)
        if cause is None and order is not None and order.bulk:
            cause = RejectCause(Reason.INVALID_REPLACE, "a bid or offer changes by a bulk message")
        too_fast = checks.rate(port_risk, market_ns)
        self.count_attempt(port_risk, market_ns)
        if cause is not None:
            return _cancel_reject(RequestType.REPLACE, request, order, cause, gate_seq)
        assert order is not None
        old = order.terms_for_id(request.original_id) or order.terms
        new = replaces.replaced_terms(old, request, order.elected_stop)
        cancel = CancelOrder(request.port, request.client_id, request.original_id, old.symbol)
        if too_fast is not None:
            # As at Cboe: past the rate limit a replace acts as a cancel.
            cancel.in_seq_num, cancel.reason = request.in_seq_num, Reason.RATE
            cancel.breach_reject = too_fast.as_conditional_reject()
            return self._admit_cancel(port_risk, cancel, gate_seq)

        flags = self._flags_cache.flags_for(old.instructions)
        prices = self.reference_prices[old.symbol]
        reduces = replaces.only_reduces_size(old, new)
        id_is_valid = new_id or (reduces and port_risk.reuses_ids)
        cause = (
            (None if id_is_valid else RejectCause(Reason.DUPLICATE_ID))
            or replaces.validate(
                old, new, request, order.elected_stop, flags, prices.instrument.options
            )
            or validate_order(new, flags, prices.instrument)
        )
        if cause is None and not reduces:
            # Our choice: a member can always reduce its risk, whatever has been set since.
            killed = (
                self._check_kill_and_rate(port_risk, market_ns) if port_risk.killed_by else None
            )
            cause = killed or self._check_limits(port_risk, new, flags, prices, market_ns, order)
        if cause is not None:
            reject = _cancel_reject(RequestType.REPLACE, request, order, cause, gate_seq)
            cancels = request.cancel_on_reject and cause.reason is not Reason.DUPLICATE_ID
            return replace(reject, terms=new, cancel_on_reject=cancels)

        command = ReplaceOrder(new, old.client_id, request.in_seq_num, gate_seq, order.id)
        command.cancel_on_reject = request.cancel_on_reject
        if not reduces:
            self._mark_auction_only(port_risk, command)
            self._count_duplicate(port_risk, new, gate_seq)
            overfill = checks.fills_before_replace(port_risk, order, new)
            if overfill is not None:
                command.filled_at_most, command.overfill_reject = (
                    order.filled,
                    overfill.as_conditional_reject(),
                )
        order.pending_replaces = (
            [command] if order.pending_replaces is None else [*order.pending_replaces, command]
        )
        port_risk.by_client_id[new.client_id] = order
        self.ledger.update_exposure(port_risk, order)
        return command

    def admit_bulk_quote(
        self,
        port_risk: PortRiskState,
        terms: OrderTerms,
        in_seq_num: int,
        gate_seq: int,
        market_ns: int,
    ) -> AnyMessage:
        """Check one entry of a bulk message, and return its command or a `Reject`.

        An entry states the size to leave open, so the quote that it replaces may fill first and
        the new size be open as well. Credit is reserved for both until the book answers. If the
        credit covers only one, the book rejects the entry should the old quote fill first.
        """
        prices, old = self.reference_prices.get(terms.symbol), port_risk.quotes.get(terms.client_id)
        command = BulkQuote(terms, in_seq_num, gate_seq)
        if prices is None:
            return _reject(
                RequestType.QUOTE, terms, RejectCause(Reason.UNKNOWN_SYMBOL), gate_seq, in_seq_num
            )
        if not terms.size:
            return command
        if not prices.available:
            return _reject(
                RequestType.QUOTE, terms, RejectCause(Reason.UNIT_UNAVAILABLE), gate_seq, in_seq_num
            )
        flags = self._flags_cache.flags_for(terms.instructions)
        if old is not None and (
            old.terms.symbol != terms.symbol or old.terms.side is not terms.side
        ):
            cause: RejectCause | None = RejectCause(Reason.INVALID_REPLACE, "symbol or side")
        elif not flags.bulk or flags.routable:
            cause = RejectCause(Reason.UNSUPPORTED, "a bulk entry that is not Book Only")
        else:
            cause = validate_order(terms, flags, prices.instrument) or self._check_kill_and_rate(
                port_risk, market_ns
            )
        reduces = old is not None and terms.price == old.terms.price and terms.size < old.leaves
        if cause is None:
            cause = self._check_limits(port_risk, terms, flags, prices, market_ns, old)
            if cause is not None and reduces:
                # Only the book knows whether the entry still reduces the quote when it arrives.
                command.objection, command.set_by = cause.reason, cause.set_by
                command.breach_reject = _breached_setting(cause)
                cause = None
        self.count_attempt(port_risk, market_ns)
        if cause is not None:
            return _reject(RequestType.QUOTE, terms, cause, gate_seq, in_seq_num)
        if old is not None:
            worth = terms.size * valuation.unit_value(terms) * old.multiplier
            overfill = checks.credit(port_risk, old.buy, worth, True)
            if overfill is not None:
                command.filled_at_most, command.overfill_reject = (
                    old.filled,
                    overfill.as_conditional_reject(),
                )
                command.replaced_id = old.id
        self._reserve(port_risk, terms, flags, prices, gate_seq, old is None)
        return command


def _check_client_id(port_risk: PortRiskState, client_id: str) -> RejectCause | None:
    if not 0 < len(client_id) <= MAX_CLIENT_ID_LENGTH:
        return RejectCause(Reason.INVALID_ID, f"1 to {MAX_CLIENT_ID_LENGTH} characters")
    return RejectCause(Reason.DUPLICATE_ID) if port_risk.is_id_in_use(client_id) else None


def _check_changeable(order: TrackedOrder | None, client_id: str) -> RejectCause | None:
    """Why the order cannot be cancelled or replaced under this id, or None if it can."""
    if order is None:
        return RejectCause(Reason.UNKNOWN_ORDER)
    if not order.leaves:
        return RejectCause(Reason.TOO_LATE)
    if order.terms_for_id(client_id) is None:
        return RejectCause(Reason.UNKNOWN_ORDER, f"the order's id is {order.terms.client_id}")
    return None


def _reject(
    action: RequestType, terms: OrderTerms, cause: RejectCause, gate_seq: int, in_seq_num: int
) -> Reject:
    reject = Reject(
        action,
        terms.port,
        terms.client_id,
        terms.symbol,
        cause.reason,
        cause.detail,
        cause.set_by,
        terms=terms,
        in_seq_num=in_seq_num,
        gate_seq=gate_seq,
    )
    return reject.by_setting(_breached_setting(cause))


def _cancel_reject(
    action: RequestType,
    request: CancelOrder | ReplaceRequest,
    order: TrackedOrder | None,
    cause: RejectCause,
    gate_seq: int,
) -> Reject:
    symbol = (request.symbol or "") if order is None else order.terms.symbol
    reject = Reject(
        action,
        request.port,
        request.client_id,
        symbol,
        cause.reason,
        cause.detail,
        cause.set_by,
        request.original_id,
        in_seq_num=request.in_seq_num,
        gate_seq=gate_seq,
        order_id=0 if order is None else order.id,
    )
    return reject.by_setting(_breached_setting(cause))


def _breached_setting(cause: RejectCause) -> ConditionalReject | None:
    return cause.as_conditional_reject() if isinstance(cause, LimitBreach) else None
