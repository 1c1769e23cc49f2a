"""Cancels and replaces, and what a replace does to time priority.

An order keeps its timestamp and working price only if something changes and every change is one
that keeps them (EDGX 11.9(a)(4)). Otherwise it enters again as if new.
"""

from exchange.book import entry
from exchange.book.capacity import MOST_HELD
from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.commands import Cancel, Held, Pull, Replace
from exchange.model.enums import Kind, Side, State, Tif
from exchange.model.order_terms import Terms
from exchange.model.reasons import Reason
from exchange.rules.rulebooks import Verdict
from exchange.rules.trading_hours import auction_cutoff


def marking_verdict(book: BookState, old: Side, new: Side) -> Verdict:
    rules = book.instrument.rules
    if not book.breaker_days:
        return rules.marking_breaker_off
    if old is Side.SHORT or new is Side.SHORT:
        return rules.marking_short
    return rules.marking_long_exempt


def priority_after(book: BookState, old: Terms, new: Terms) -> Reason:
    """KEPT_PRIORITY, or the change that loses it."""
    if new.price != old.price:
        return Reason.PRICE_CHANGED if new.price else Reason.TO_MARKET
    if new.size > old.size:
        return Reason.SIZE_UP
    if new.stop != old.stop and book.instrument.rules.stop_change is Verdict.LOSES:
        return Reason.STOP_CHANGED
    if new.side is not old.side:
        loses = marking_verdict(book, old.side, new.side) is Verdict.LOSES
        return Reason.REMARKED if loses else Reason.KEPT_PRIORITY
    changes = new.size < old.size or new.floor != old.floor or new.stop != old.stop
    return Reason.KEPT_PRIORITY if changes else Reason.NO_CHANGE


def request(book: BookState, order: Order, change: Held) -> None:
    """Carry a change out, or hold it while its order is at an away venue (EDGX 11.10(e)(2)).

    However many requests are held, there is room for one cancel and one `Pull`.
    """
    if order.state is not State.PENDING and order.state is not State.AWAY:
        if carry_out(book, order, change):
            entry.enter(book, order, False)
    elif isinstance(change, Pull):
        if not any(isinstance(held, Pull) for held in order.held):
            _hold(book, order, change)
            book.tell(Kind.HELD, order, change.reason)
    elif order.immediate:
        book.refuse_change(change, Reason.TOO_LATE)
    elif len(order.held) >= MOST_HELD and isinstance(change, Replace):
        refusal = book.refuse_change(change, Reason.INVALID_REPLACE)
        refusal.detail = f"{MOST_HELD} requests for this order already wait for the away venue"
        if change.or_cancel:
            request(book, order, Pull(order.id, Reason.USER))
    elif len(order.held) >= MOST_HELD and any(isinstance(held, Cancel) for held in order.held):
        refusal = book.refuse_change(change, Reason.TOO_LATE)
        refusal.detail = "a cancel of this order already waits for the away venue"
    else:
        _hold(book, order, change)
        client_id = change.client_id if isinstance(change, Cancel) else change.terms.client_id
        book.tell(Kind.HELD, order, Reason.NONE, change.number, change.inbound, client_id)


def _hold(book: BookState, order: Order, change: Held) -> None:
    if order.state is State.AWAY and not order.held:
        book.trips.append((order.venue, order.id))
    order.held = (*order.held, change)


def carry_out(book: BookState, order: Order, change: Held) -> bool:
    """True if the order lost priority: it is then in hand, and its answer still owed."""
    locked_in = order.why is Reason.AUCTION and _past_cutoff(book, order.terms.tif)
    if type(change) is Cancel and not locked_in:
        book.cancel_as_asked(order, change)
    elif isinstance(change, Pull):
        # Only the kill switch takes an order out of an auction after the cut-off.
        if not locked_in or change.reason is Reason.KILLED:
            book.cancel(order, change.reason)
    elif isinstance(change, Replace) and not locked_in:
        return _replace(book, order, change)
    else:
        book.refuse_change(change, Reason.PAST_CUTOFF)
    return False


def _past_cutoff(book: BookState, tif: Tif) -> bool:
    return book.now >= auction_cutoff(book.day, tif)


def _replace(book: BookState, order: Order, change: Replace) -> bool:
    terms = change.terms.after_election(order.former_stop)
    reason, detail = _objection(book, order, change, terms)
    overfilled = 0 <= change.filled_at_most < order.filled
    if reason is Reason.NONE and overfilled and change.overfill is not None:
        reason, detail = change.overfill.reason, "more has filled since it was checked"
    if reason is not Reason.NONE:
        refusal = book.refuse_change(change, reason)
        refusal.detail = detail
        if reason is Reason.MARKET_ORDER_CHECK:
            refusal.set_by = change.auction_only
            refusal.name_setting(change.check)
        elif change.overfill is not None and reason is change.overfill.reason:
            refusal.name_setting(change.overfill)
        if change.or_cancel:
            book.cancel(order, Reason.USER)
        return False
    order.auction_only = order.auction_only or bool(change.auction_only)
    return amend(book, order, terms, change.number, change.inbound)


def _objection(book: BookState, order: Order, change: Replace, new: Terms) -> tuple[Reason, str]:
    old = order.terms
    if change.original_id != old.client_id:
        return Reason.UNKNOWN_ORDER, f"the order's id is {old.client_id}"
    if order.immediate:
        return Reason.TOO_LATE, "an IOC or FOK order cannot be replaced"  # EDGX 11.10(e)(1)
    # Only a stop-limit order that still waits may become a stop order.
    if not old.stop and (new.stop or (change.terms.stop and old.price and not new.price)):
        return Reason.INVALID_REPLACE, "the stop has been elected"
    if new.side is not old.side and marking_verdict(book, old.side, new.side) is Verdict.REFUSED:
        return Reason.INVALID_REPLACE, "a change of marking needs a new order"
    if change.auction_only and not entry.would_join_auction(book, new):
        return Reason.MARKET_ORDER_CHECK, ""
    if old.price and not new.price:
        return entry.untimely(book, new), ""
    return Reason.NONE, ""


def amend(book: BookState, order: Order, new: Terms, number: int, inbound: int) -> bool:
    """Give an order new terms. True as for `carry_out`."""
    old = order.terms
    leaves = order.leaves + new.size - old.size
    if leaves <= 0:
        book.cancel(order, Reason.SIZE_FILLED, number, inbound, new.client_id)
        return False
    verdict = priority_after(book, old, new)
    keeps = verdict is Reason.KEPT_PRIORITY
    order.restate(new)
    book.owe(Kind.REPLACED, order, number, inbound, verdict, old.client_id)
    if not keeps:
        book.lift(order)
        order.leaves, order.price = leaves, new.price
    else:
        if order.short and old.side is not Side.SHORT and order.state is not State.WAITING:
            # Only a sale that was displayed above the NBB as a short has Rule 201's exception.
            order.exposed = order.exposed or order.price <= book.nbb
        book.shrink(order, leaves)
        if order.style.pegged:
            book.nbbo_moved = True  # the price that is reserved for it may have changed
        if new.stop != old.stop and order.why is Reason.STOP:
            _move_stop(book, order)
        book.answer()
    if _marked_short_too_low(book, order, old):
        book.cancel(order, Reason.SHORT_SALE_PRICE)
        return False
    return not keeps


def _move_stop(book: BookState, order: Order) -> None:
    """Elected stops are sorted by timestamp, so keeping that keeps its place."""
    priority = order.priority
    book.lift(order)
    order.state, order.why, order.priority = State.WAITING, Reason.STOP, priority
    book.shelve(order)


def _marked_short_too_low(book: BookState, order: Order, old: Terms) -> bool:
    return (
        order.short
        and old.side is not Side.SHORT
        and order.state is not State.WAITING
        and not order.terms.stop
        and book.instrument.rules.cancels_short_below_permitted
        and book.fails_price_test(order, book.ticks.floor(order.price))
    )
