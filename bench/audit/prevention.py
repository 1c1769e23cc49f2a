"""Checks match trade prevention: which order loses how many shares when one firm's orders meet."""

from bench.audit import priority
from bench.audit.market import Market, is_buy, rests
from bench.audit.report import Rule
from exchange.model.enums import MatchPrevention
from exchange.model.events import OrderEvent

_DECREMENTS = (MatchPrevention.DECREMENT, MatchPrevention.DECREMENT_LEAVES)


def losses(incoming: OrderEvent, resting: OrderEvent) -> tuple[int, int]:
    """Return the shares that each order loses, incoming first. The incoming order's mode
    decides.
    """
    new, old = incoming.leaves, resting.leaves
    smaller = min(new, old)
    match incoming.terms.instructions.prevent:
        case MatchPrevention.NEWEST:
            return new, 0
        case MatchPrevention.OLDEST:
            return 0, old
        case MatchPrevention.BOTH:
            return new, old
        case MatchPrevention.SMALLEST:
            return new * (new == smaller), old * (old == smaller)
    if old > new and resting.terms.instructions.prevent not in _DECREMENTS:
        return new, old
    return smaller, smaller


def check(market: Market, before: OrderEvent, after: OrderEvent) -> None:
    """The journal has the resting order's loss first, and then the incoming order's."""
    lost = before.leaves - after.leaves
    market.arrival_nbbo = market.nbbo()
    if before.order_id in market.prevention_losses:
        accounted = lost == market.prevention_losses.pop(before.order_id)
    elif rests(before):
        accounted = _resting_loses(market, before, lost)
    else:
        accounted = _incoming_loses(market, before, lost)
    if not accounted:
        text = f"lost {lost} shares, which no prevented match accounts for"
        market.report.blame(Rule.PREVENTION, after, text)


def _resting_loses(market: Market, resting: OrderEvent, lost: int) -> bool:
    # An order that enters from a queue has no event until it trades or loses shares.
    entering = [market.orders[each] for each in market.incoming or market.queued]
    contras = [order for order in entering if _would_self_match(order, resting)]
    market.last_prevented = resting
    if len(contras) == 1 and (theirs := losses(contras[0], resting)[0]):
        market.prevention_losses[contras[0].order_id] = theirs
    return lost in [losses(contra, resting)[1] for contra in contras]


def _incoming_loses(market: Market, incoming: OrderEvent, lost: int) -> bool:
    """The contra order is the one that has just lost shares, or else the firm's best
    resting one.
    """
    side, loser = market.resting[not is_buy(incoming)], market.last_prevented
    if (
        loser is not None
        and _would_self_match(incoming, loser)
        and losses(incoming, loser)[0] == lost
    ):
        return True
    for order_id in side.as_far_as(side.worst()):
        if _would_self_match(incoming, market.orders[order_id]):
            return losses(incoming, market.orders[order_id]) == (lost, 0)
    return False


def _would_self_match(one: OrderEvent, other: OrderEvent) -> bool:
    return is_buy(one) != is_buy(other) and priority.same_firm(one.terms, other.terms)
