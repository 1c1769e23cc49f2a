"""Match trade prevention: what becomes of two orders of one firm that would trade."""

from typing import Final

from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.enums import Kind, Prevent
from exchange.model.reasons import Reason

_DECREMENTS: Final = (Prevent.DECREMENT, Prevent.DECREMENT_LEAVES)


def applies(incoming: Order, resting: Order) -> bool:
    """Both are marked, at one level, and their groups agree if both give one."""
    if not (incoming.style.prevents and resting.style.prevents):
        return False
    ours, theirs = incoming.terms.how, resting.terms.how
    return (
        ours.prevent_level == theirs.prevent_level
        and ours.prevent_key == theirs.prevent_key
        and (
            not (ours.prevent_group and theirs.prevent_group)
            or ours.prevent_group == theirs.prevent_group
        )
    )


def marks_on(resting: Order) -> list[str]:
    """`applies` as names: it holds if one of these is among the incoming order's `marks_met_by`."""
    if not resting.style.prevents:
        return []
    return [_mark(resting, None), _mark(resting, resting.terms.how.prevent_group)]


def marks_met_by(incoming: Order) -> list[str]:
    if not incoming.style.prevents:
        return []
    group = incoming.terms.how.prevent_group
    return [_mark(incoming, group), _mark(incoming, "")] if group else [_mark(incoming, None)]


def _mark(order: Order, group: str | None) -> str:
    """With None for a group, it is the mark of all groups together."""
    return repr((order.terms.how.prevent_level, order.terms.how.prevent_key, group))


def ends_incoming(incoming: Order) -> bool:
    """Is the incoming order cancelled by its first prevented match, whatever the sizes?"""
    mode = incoming.terms.how.prevent
    return mode is Prevent.NEWEST or mode is Prevent.BOTH


def losses(incoming: Order, left: int, resting: Order) -> tuple[int, int]:
    """How many shares the incoming order, with `left` to trade, and the resting one lose.

    The incoming order's mode decides.
    """
    mode, theirs = incoming.terms.how.prevent, resting.leaves
    if mode is Prevent.NEWEST:
        return left, 0
    if mode is Prevent.OLDEST:
        return 0, theirs
    if mode is Prevent.BOTH or left == theirs:
        return left, theirs
    if mode is Prevent.SMALLEST:
        return (left, 0) if left < theirs else (0, theirs)
    if theirs > left and resting.terms.how.prevent not in _DECREMENTS:
        return left, theirs  # its owner never agreed to a decrement
    return min(left, theirs), min(left, theirs)


def prevent(book: BookState, incoming: Order, resting: Order) -> None:
    lost, lost_by_resting = losses(incoming, incoming.leaves, resting)
    lowers_total = incoming.terms.how.prevent is Prevent.DECREMENT
    _lose(book, resting, lost_by_resting, lowers_total)
    _lose(book, incoming, lost, lowers_total)


def _lose(book: BookState, order: Order, size: int, lowers_total: bool) -> None:
    if size == order.leaves:
        book.cancel(order, Reason.MATCH_PREVENTED)
    elif size:
        book.shrink(order, order.leaves - size)
        if lowers_total:
            order.restate(order.terms.resized(order.terms.size - size))
        book.tell(Kind.DECREMENTED, order, Reason.MATCH_PREVENTED)
