"""Match trade prevention: what becomes of two orders of one firm that would trade."""

from typing import Final

from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.enums import MatchPrevention, OrderEventType
from exchange.model.reasons import Reason

_DECREMENTS: Final = (MatchPrevention.DECREMENT, MatchPrevention.DECREMENT_LEAVES)


def applies(incoming: Order, resting: Order) -> bool:
    """Is a trade between these orders prevented?

    Both must ask for prevention at the same level with the same key. If both name a group, the
    groups must be equal.
    """
    if not (incoming.flags.prevents_match and resting.flags.prevents_match):
        return False
    ours, theirs = incoming.terms.instructions, resting.terms.instructions
    return (
        ours.prevent_level == theirs.prevent_level
        and ours.prevent_key == theirs.prevent_key
        and (
            not (ours.prevent_group and theirs.prevent_group)
            or ours.prevent_group == theirs.prevent_group
        )
    )


def prevention_keys(resting: Order) -> list[str]:
    """The keys under which a resting order is indexed.

    `applies` is true exactly when one of them is among the incoming order's `keys_met_by`.
    """
    if not resting.flags.prevents_match:
        return []
    return [_key(resting, None), _key(resting, resting.terms.instructions.prevent_group)]


def keys_met_by(incoming: Order) -> list[str]:
    if not incoming.flags.prevents_match:
        return []
    group = incoming.terms.instructions.prevent_group
    return [_key(incoming, group), _key(incoming, "")] if group else [_key(incoming, None)]


def _key(order: Order, group: str | None) -> str:
    """Make an index key. A `group` of None gives the key that all groups share."""
    return repr(
        (order.terms.instructions.prevent_level, order.terms.instructions.prevent_key, group)
    )


def always_cancels_incoming(incoming: Order) -> bool:
    """Is the incoming order cancelled by its first prevented match, whatever the sizes?"""
    mode = incoming.terms.instructions.prevent
    return mode is MatchPrevention.NEWEST or mode is MatchPrevention.BOTH


def sizes_cancelled(incoming: Order, left: int, resting: Order) -> tuple[int, int]:
    """How many shares the incoming order, with `left` to trade, and the resting one lose.

    The incoming order's mode decides.
    """
    mode, theirs = incoming.terms.instructions.prevent, resting.leaves
    if mode is MatchPrevention.NEWEST:
        return left, 0
    if mode is MatchPrevention.OLDEST:
        return 0, theirs
    if mode is MatchPrevention.BOTH or left == theirs:
        return left, theirs
    if mode is MatchPrevention.SMALLEST:
        return (left, 0) if left < theirs else (0, theirs)
    if theirs > left and resting.terms.instructions.prevent not in _DECREMENTS:
        return left, theirs  # its owner never agreed to a decrement
    return min(left, theirs), min(left, theirs)


def prevent(book: BookState, incoming: Order, resting: Order) -> None:
    """Cancel or decrement the two orders in place of a trade."""
    lost, lost_by_resting = sizes_cancelled(incoming, incoming.leaves, resting)
    lowers_total = incoming.terms.instructions.prevent is MatchPrevention.DECREMENT
    _cancel_or_decrement(book, resting, lost_by_resting, lowers_total)
    _cancel_or_decrement(book, incoming, lost, lowers_total)


def _cancel_or_decrement(book: BookState, order: Order, size: int, lowers_total: bool) -> None:
    if size == order.leaves:
        book.cancel(order, Reason.MATCH_PREVENTED)
    elif size:
        book.reduce_size(order, order.leaves - size)
        if lowers_total:
            order.set_terms(order.terms.resized(order.terms.size - size))
        book.emit(OrderEventType.DECREMENTED, order, Reason.MATCH_PREVENTED)
