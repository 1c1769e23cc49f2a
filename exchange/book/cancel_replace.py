"""Cancels and replaces, and what a replace does to time priority.

An order keeps its timestamp and working price only if something changes and every change is one
that keeps them (EDGX 11.9(a)(4)). Otherwise it enters again like a new order. `priority_after`
decides which, and `change_terms` carries the decision out.
"""

from exchange.book import entry
from exchange.book.capacity import MAX_HELD
from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.commands import CancelOrder, HeldRequest, ReplaceOrder, UnsolicitedCancel
from exchange.model.conditional_rejects import OVERFILL_DETAIL, reject_or_fallback
from exchange.model.enums import OrderEventType, OrderStatus, Side, TimeInForce
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from exchange.rules.rulebooks import PriorityEffect
from exchange.rules.trading_hours import auction_cutoff


def remarking_effect(book: BookState, old: Side, new: Side) -> PriorityEffect:
    """Look up what a change among long, short and short exempt does under this rulebook now."""
    rules = book.instrument.rules
    if not book.breaker_days:
        return rules.marking_breaker_off
    if old is Side.SHORT or new is Side.SHORT:
        return rules.marking_short
    return rules.marking_long_exempt


def priority_after(book: BookState, old: OrderTerms, new: OrderTerms) -> Reason:
    """Decide whether a replace loses priority. Return KEPT_PRIORITY, or the reason for the loss."""
    if new.price != old.price:
        return Reason.PRICE_CHANGED if new.price else Reason.TO_MARKET
    if new.size > old.size:
        return Reason.SIZE_UP
    if new.stop != old.stop and book.instrument.rules.stop_change is PriorityEffect.LOSES:
        return Reason.STOP_CHANGED
    if new.side is not old.side:
        loses = remarking_effect(book, old.side, new.side) is PriorityEffect.LOSES
        return Reason.REMARKED if loses else Reason.KEPT_PRIORITY
    changes = new.size < old.size or new.max_floor != old.max_floor or new.stop != old.stop
    return Reason.KEPT_PRIORITY if changes else Reason.NO_CHANGE


def apply_or_hold(book: BookState, order: Order, change: HeldRequest) -> None:
    """Carry a change out, or hold it while its order is at an away venue (EDGX 11.10(e)(2)).

    However many requests are held, there is room for one cancel and one `UnsolicitedCancel`.
    """
    if order.status is not OrderStatus.PENDING and order.status is not OrderStatus.AWAY:
        if apply(book, order, change):
            entry.enter(book, order, False)
    elif isinstance(change, UnsolicitedCancel):
        if not any(isinstance(held, UnsolicitedCancel) for held in order.held_requests):
            _hold(book, order, change)
            book.emit(OrderEventType.HELD, order, change.reason)
    elif order.immediate:
        book.reject_change(change, Reason.TOO_LATE)
    elif len(order.held_requests) >= MAX_HELD and isinstance(change, ReplaceOrder):
        detail = f"{MAX_HELD} requests for this order already wait for the away venue"
        book.reject_change(change, Reason.INVALID_REPLACE, detail)
        if change.cancel_on_reject:
            apply_or_hold(book, order, UnsolicitedCancel(order.id, Reason.USER))
    elif len(order.held_requests) >= MAX_HELD and any(
        isinstance(held, CancelOrder) for held in order.held_requests
    ):
        detail = "a cancel of this order already waits for the away venue"
        book.reject_change(change, Reason.TOO_LATE, detail)
    else:
        _hold(book, order, change)
        client_id = change.client_id if isinstance(change, CancelOrder) else change.terms.client_id
        book.emit(
            OrderEventType.HELD, order, Reason.NONE, change.gate_seq, change.in_seq_num, client_id
        )


def _hold(book: BookState, order: Order, change: HeldRequest) -> None:
    if order.status is OrderStatus.AWAY and not order.held_requests:
        book.pending_routes.append((order.venue, order.id))
    order.held_requests = (*order.held_requests, change)


def apply(book: BookState, order: Order, change: HeldRequest) -> bool:
    """Carry out a cancel or a replace now. Return True if the order lost priority.

    In that case the order is detached and its acknowledgement is deferred, and the caller must pass
    it to `entry.enter`.
    """
    locked_in = order.status_reason is Reason.AUCTION and _past_cutoff(book, order.terms.tif)
    if type(change) is CancelOrder and not locked_in:
        book.cancel_on_request(order, change)
    elif type(change) is ReplaceOrder and not locked_in:
        return _replace(book, order, change)
    elif isinstance(change, UnsolicitedCancel):
        # Only the kill switch takes an order out of an auction after the cut-off.
        if not locked_in or change.reason is Reason.KILLED:
            book.cancel(order, change.reason)
    else:
        book.reject_change(change, Reason.PAST_CUTOFF)
    return False


def _past_cutoff(book: BookState, tif: TimeInForce) -> bool:
    return book.market_ns >= auction_cutoff(book.day, tif)


def _replace(book: BookState, order: Order, change: ReplaceOrder) -> bool:
    terms = change.terms.after_election(order.elected_stop)
    reason, detail = _check_replace(book, order, change, terms)
    setting = None
    if reason is Reason.MARKET_ORDER_CHECK:
        setting = reject_or_fallback(change.auction_only_reject, reason, change.auction_only_by)
    elif reason is Reason.NONE and change.overfill_reject and change.filled_at_most < order.filled:
        setting = change.overfill_reject
        reason, detail = setting.reason, OVERFILL_DETAIL
    if reason is not Reason.NONE:
        book.reject_change(change, reason, detail, setting)
        if change.cancel_on_reject:
            book.cancel(order, Reason.USER)
        return False
    order.auction_only = order.auction_only or bool(change.auction_only_by)
    return change_terms(book, order, terms, change.gate_seq, change.in_seq_num)


def _check_replace(
    book: BookState, order: Order, change: ReplaceOrder, new: OrderTerms
) -> tuple[Reason, str]:
    old = order.terms
    if change.original_id != old.client_id:
        return Reason.UNKNOWN_ORDER, f"the order's id is {old.client_id}"
    if order.immediate:
        return Reason.TOO_LATE, "an IOC or FOK order cannot be replaced"  # EDGX 11.10(e)(1)
    # Only a stop-limit order that still waits may become a stop order.
    if not old.stop and (new.stop or (change.terms.stop and old.price and not new.price)):
        return Reason.INVALID_REPLACE, "the stop has been elected"
    if (
        new.side is not old.side
        and remarking_effect(book, old.side, new.side) is PriorityEffect.REFUSED
    ):
        return Reason.INVALID_REPLACE, "a change of marking needs a new order"
    if change.auction_only_by and not entry.would_join_auction(book, new):
        return Reason.MARKET_ORDER_CHECK, ""
    if old.price and not new.price:
        return entry.check_hours(book, new), ""
    return Reason.NONE, ""


def change_terms(
    book: BookState, order: Order, new: OrderTerms, gate_seq: int, in_seq_num: int
) -> bool:
    """Give an order new terms. Return True if it lost priority and must enter again, as `apply`
    does.
    """
    old = order.terms
    leaves = order.leaves + new.size - old.size
    if leaves <= 0:
        book.cancel(order, Reason.SIZE_FILLED, gate_seq, in_seq_num, new.client_id)
        return False
    priority_reason = priority_after(book, old, new)
    keeps_priority = priority_reason is Reason.KEPT_PRIORITY
    order.set_terms(new)
    book.defer_ack(
        OrderEventType.REPLACED, order, gate_seq, in_seq_num, priority_reason, old.client_id
    )
    if not keeps_priority:
        book.remove(order)  # the order gives up its place and its timestamp here
        order.leaves, order.price = leaves, new.price
    else:
        if order.short and old.side is not Side.SHORT and order.status is not OrderStatus.WAITING:
            # Only a sale that was displayed above the NBB as a short has Rule 201's exception.
            order.lacks_display_exception = order.lacks_display_exception or order.price <= book.nbb
        book.reduce_size(order, leaves)
        if order.flags.pegged:
            book.nbbo_moved = True  # the price that is reserved for it may have changed
        if new.stop != old.stop and order.status_reason is Reason.STOP:
            _move_stop(book, order)
        book.flush_ack()
    if _marked_short_too_low(book, order, old):
        book.cancel(order, Reason.SHORT_SALE_PRICE)
        return False
    return not keeps_priority


def _move_stop(book: BookState, order: Order) -> None:
    """Move a stop to its new stop price. It keeps the timestamp that orders elected stops."""
    priority = order.priority
    book.remove(order)
    order.status, order.status_reason, order.priority = OrderStatus.WAITING, Reason.STOP, priority
    book.park(order)


def _marked_short_too_low(book: BookState, order: Order, old: OrderTerms) -> bool:
    """Does this rulebook cancel the order for being re-marked short below the Permitted Price?"""
    return (
        order.short
        and old.side is not Side.SHORT
        and order.status is not OrderStatus.WAITING
        and not order.terms.stop
        and book.instrument.rules.cancels_short_below_permitted
        and book.fails_price_test(order, book.ticks.floor(order.price))
    )
